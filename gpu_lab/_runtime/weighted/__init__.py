"""Colour weighted by alpha, for every blur and interpolation.

An operation first filters each channel alone, which is right wherever the window is opaque. This
step makes the other pixels, with colour Σ w·alpha·colour / Σ w·alpha, so that hidden colour leaves
no fringe and faint pixels keep theirs. Sums are floats, added in one order on every backend.

Kernels keep four sums a pixel. For RGBA they are its channels. Any other image, and one with
missing samples, goes band by band: colour, the alpha of its valid samples, nothing, and alpha.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._model.samples import UINT8, Samples
from gpu_lab._runtime.plan import Plan
from gpu_lab._runtime.weighted import twin
from gpu_lab._runtime.weighted.axis import axes_of

RESAMPLING, CENTRED, RUNNING = range(3)  # how a window is summed
LEAST_RUNNING_TAPS = 24  # on both axes together
UNROLLED_TAPS = 19  # on the CPU; those of the default Gaussian

STRIP_BYTES = 128 << 20  # of row sums held at once on the GPU
RING_BYTES = 30 << 10  # of row sums on the CPU, if the filter is short enough for L1
STRIP_STEP = 32  # pixels; the widest block of any processor


class Weighted:
    """Its `out` already holds the result for the opaque windows."""

    def __init__(self, plan: Plan) -> None:
        taps, self.samples, self.source = plan.taps(), plan.samples, plan.source
        self.centred = any(plan.halo)  # a blur, whose weights are symmetric
        self.x, self.y = axes_of(*taps, self.samples, self.centred)
        self.real = self.x.weights.dtype
        has_whole_weights = taps[0].weights.dtype.kind != "f"
        self.whole = (
            math.prod(float(t.weights[0].sum()) for t in taps) if has_whole_weights else 1.0
        )
        is_exact = has_whole_weights and not self.samples.is_float  # so the order is free
        slides = is_exact and self.x.taps + self.y.taps >= LEAST_RUNNING_TAPS
        self.method = (RUNNING if slides else CENTRED) if self.centred else RESAMPLING
        self.is_same_if_opaque = is_exact and self.samples == Samples(UINT8)
        self.is_packed = self.source.channels == 3 and self.samples.nodata is None

        nodata = math.nan if self.samples.nodata is None else float(self.samples.nodata)
        self.reading: dict[str, Any] = {
            "nodata": nodata,  # NaN equals nothing
            "skips_nan": self.samples.nodata is not None and math.isnan(nodata),
            "opaque": float(self.samples.range[1]),
        }

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        made = twin.weighted(images, self.samples, (self.x, self.y), self.centred, self.whole)
        np.copyto(out, made, where=~twin.opaque_windows(images, self.samples, (self.x, self.y)))

    def may_be_opaque(self, cpu: Cpu, images: np.ndarray) -> bool:
        """False only if no window is, so that filtering each channel alone can be left out."""
        found = np.zeros((len(images), 1, 1, 1), np.uint8)
        given = {"opaque": self.reading["opaque"], **self._least_reach}
        cpu.launch(CpuKernel(__package__, "survey"), 1, image=images, found=found, **given)
        return bool(found.any())

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray, any_opaque: bool = True) -> None:
        constants: dict[str, Any] = {
            "dtype": out.dtype.name,
            "real": self.real.name,
            "method": self.method,
        }
        is_usual = self.method == CENTRED and self.x.taps == self.y.taps == UNROLLED_TAPS
        constants["unrolled"] = UNROLLED_TAPS if is_usual else 0
        kernel = CpuKernel(__package__, "weighted", is_packed=self.is_packed, **constants)
        rows, taps = out.shape[1], self.y.taps
        # A band starts by filling its ring, so it should be many windows high.
        min_rows = max(min(16 * taps * rows // self.source.height, rows // cpu.workers), 1)
        masks = any_opaque and not self.is_same_if_opaque
        given = {"image": images, "out": out, "masks": masks}
        given |= self._narrow_strips if any_opaque else self._wide_strips
        cpu.launch(kernel, rows, min_rows=min_rows, cost=taps, **given)

    @cached_property
    def _least_reach(self) -> dict[str, int]:
        width, height, _ = self.source
        return {"least_x": self.x.least_reach(width), "least_y": self.y.least_reach(height)}

    @cached_property
    def _wide_strips(self) -> dict[str, Any]:
        fitting = RING_BYTES // (4 * self.real.itemsize * (self.y.taps + 1))
        return self._in_strips(max(fitting, 2 * STRIP_STEP))

    @cached_property
    def _narrow_strips(self) -> dict[str, Any]:
        """These follow the outline of an opaque shape more closely."""
        return self._in_strips(2 * STRIP_STEP * len(self.x.first) // self.source.width)

    def _in_strips(self, strip: int) -> dict[str, Any]:
        """The CPU kernel's arguments, for strips of about so many outputs."""
        x, columns = self.x, len(self.x.first)
        strip = max(strip, STRIP_STEP, x.taps if self.centred else 0)
        strip = min(strip // STRIP_STEP * STRIP_STEP, round_up(columns, STRIP_STEP))
        spare = -columns % strip
        first, weights = np.pad(x.first, (0, spare), "edge"), x.weights
        if self.centred:
            first = np.arange(columns + spare, dtype=np.int32) + x.first[0]
        else:  # pairs of taps, with a weight for each of the four sums
            weights = np.pad(x.each_output, ((0, spare), (0, x.taps % 2))).repeat(4, axis=1)
        span = int(np.ptp(first.reshape(-1, strip), axis=1).max()) + x.taps + 1
        return {
            **x._replace(first=first).arguments("_x"),
            **self.y.arguments("_y"),
            **self.reading,
            "weights_x": weights,
            "period_y": len(self.y.weights),
            "least_x": self._least_reach["least_x"],
            "whole": self.whole,
            "strip": strip,
            "span": span,
        }

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (count, height, _, channels), (_, out_height, out_width, _) = images.shape, out.shape
        x, y, layers = self.x, self.y, count * (1 if self.is_packed else channels - 1)
        macros: dict[str, Any] = {"CENTRED": self.centred, "RUNNING": self.method == RUNNING}
        macros |= {"SAMPLE": out.dtype, "REAL": self.real, "PACKED": self.is_packed}
        along, down = (CudaKernel("weighted", f"sum_{n}", **macros) for n in ("rows", "columns"))
        run_x, run_y = (axis.taps if self.method == RUNNING else 1 for axis in (x, y))
        room = STRIP_BYTES // (5 * self.real.itemsize * layers * out_width)
        step = max(1, max(room - y.taps, y.taps) * out_height // height)
        for top in range(0, out_height, step):
            rows = min(step, out_height - top)
            low, high = (y.first[[top, top + rows - 1]] + [0, y.taps - 1]).clip(0, height - 1)
            held = int(high - low) + 1
            strip = gpu.empty((layers, held, out_width, 5), self.real)
            both: dict[str, Any] = {"strip": strip, "low": int(low), "out_width": out_width}
            cells = Cells(ceil_div(out_width, run_x), held, layers)
            given: dict[str, Any] = both | x.arguments() | self.reading | {"period": len(x.weights)}
            gpu.launch(along, cells, images=images, run=run_x, **given)
            cells = Cells(out_width, ceil_div(rows, run_y), layers)
            given = both | y.arguments() | {"period": len(y.weights), "whole": self.whole}
            given |= {"held": held, "top": top, "rows": rows, "run": run_y}
            gpu.launch(down, cells, results=out, **given)
