"""Interpolating samples of any type: down the columns, and then along the rows of those sums.

Every backend adds the taps in order, in the same floats, and passes over a weight of 0. With
no-data the weights of the valid samples are summed likewise, and divide the result. Negative lobes
can cancel that sum; where too little of it is left, the result is the nearest input.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_resampling import cuda, twin
from gpu_lab._algorithms.generic_resampling.windowed import Windowed
from gpu_lab._algorithms.halving import Halving
from gpu_lab._algorithms.samples import cpu_constants, nodata_of
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Plan

MOST_FLOAT32_TAPS = 128  # of both passes; their rounding errors stay under half a 16-bit level
LEAST_WEIGHT = 1 / 8  # half of what the nearest input has, when nothing shrinks
ROWS = 16  # that the CPU makes together
CHUNK_SAMPLES, LEAST_CHUNK = 2048, 64  # of those rows at a time; the second in the result's pixels


class GenericResampling:
    """The `taps` of a plan. `shrinkage` is how many inputs the whole image has to each output."""

    def __init__(self, plan: Plan, file: str, shrinkage: float = 1) -> None:
        self.plan, self.file, self.samples = plan, file, plan.samples
        taps = plan.taps()
        is_wide = sum(each.weights.shape[1] for each in taps) > MOST_FLOAT32_TAPS
        self.real = np.dtype(np.float64 if is_wide else np.float32)
        self.horizontal, self.vertical = map(twin.inside, taps, plan.source[:2], [self.real] * 2)
        columns, rows = (each.astype(np.int32) for each in plan.nearest_inputs())
        self.fallback = twin.Fallback(float(np.float32(LEAST_WEIGHT / shrinkage)), columns, rows)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.resampled(images, self.samples, self.horizontal, self.vertical, self.fallback)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self._shortcut:
            return self._shortcut.cpu(cpu, images, out)
        constants = cpu_constants(self.samples)
        kernel = CpuKernel(__package__, "resample", real_type=self.real.name, **constants)
        cpu.launch(
            kernel, ceil_div(out.shape[1], ROWS), image=images, out=out, cost=3, **self._for_cpu
        )

    @cached_property
    def _shortcut(self) -> Halving | Windowed | None:
        """A faster CPU kernel that gives the same bytes, if one suits these taps."""
        if self.samples.nodata is not None or self.real != np.float32:
            return None
        taps = self.horizontal, self.vertical
        return Halving.of(*taps) or Windowed.of(*taps, self.plan.source.channels)

    @cached_property
    def _for_cpu(self) -> dict[str, Any]:
        (lefts, horizontal), (tops, vertical) = self.horizontal, self.vertical
        width, _, channels = self.plan.source
        chunk = CHUNK_SAMPLES * len(lefts) // (channels * max(width, len(lefts)))
        chunk = min(max(chunk - chunk % LEAST_CHUNK, LEAST_CHUNK), len(lefts))
        span = int((lefts[chunk - 1 :] - lefts[: len(lefts) - chunk + 1]).max())
        return {
            "lefts": lefts,
            "horizontal": horizontal,
            "taps_x": horizontal.shape[1],
            "tops": tops,
            "vertical": vertical,
            "taps_y": vertical.shape[1],
            "chunk": chunk,
            "span": span + horizontal.shape[1],
            "nodata": nodata_of(self.samples),
            **self.fallback._asdict(),
        }

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.resample(gpu, self.file, images, out, self.samples, *self._for_gpu)

    @cached_property
    def _for_gpu(self) -> tuple[dict[str, Any], dict[str, Any]]:
        horizontal = cuda.horizontal_tables(self.horizontal) | self.fallback._asdict()
        return cuda.vertical_tables(self.vertical), horizontal
