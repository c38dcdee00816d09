"""Colour weighted by alpha, for every blur and interpolation.

An operation first filters each channel alone, which is right for alpha and wherever the window is
opaque. This step redoes the colour of the other pixels as Σ w·alpha·colour / Σ w·alpha, in 64-bit
integers, so that hidden colour leaves no fringe and faint pixels keep theirs.
"""

from functools import partial
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Taps

WEIGHT_BITS = 22  # twice this, 16 for alpha·colour and Lanczos' overshoot still fit in 63
STRIP_BYTES = 128 << 20  # of column sums held at once on the GPU
STRIP_PIXELS = 128  # of a row at a time on the CPU, or more if the halo would outweigh them


class Premultiplied:
    def __init__(self, horizontal: Taps, vertical: Taps) -> None:
        self.x, self.y = _with_equal_sums(horizontal), _with_equal_sums(vertical)
        self.opaque = 255 * int(self.x.weights[0].sum()) * int(self.y.weights[0].sum())
        # Under equal weights, the next window is this one with a pixel added and one dropped.
        self.running = all(map(_is_plain_mean, (self.x, self.y)))

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        weighted = images.astype(np.int64)
        weighted[..., :-1] *= weighted[..., -1:]
        sums = self.x.sums(self.y.sums(weighted, axis=1), axis=2)
        colour, alpha = sums[..., :-1], sums[..., -1:]
        mean = np.where(alpha > 0, (2 * colour + alpha) // np.maximum(2 * alpha, 1), 0)
        out[..., :-1] = np.where(alpha == self.opaque, out[..., :-1], mean.clip(0, 255))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        (_, _, width, channels), (_, out_height, out_width, _) = images.shape, out.shape
        taps = self.y.weights.shape[1]
        strip = min(max(STRIP_PIXELS, 4 * self.x.weights.shape[1] * out_width // width), out_width)
        given: dict[str, Any] = {
            "strip_width": strip,
            "opaque": self.opaque,
            "running": self.running,
        }
        given |= self.x.arguments("_x") | self.y.arguments("_y")
        kernel = CpuKernel(__package__, "recolour", channels=channels)
        cpu.launch(kernel, out_height, image=images, out=out, min_rows=taps, cost=taps, **given)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (count, _, width, channels), (_, out_height, out_width, _) = images.shape, out.shape
        kernel = partial(CudaKernel, "premultiplied", CHANNELS=channels, RUNNING=self.running)
        run_x, run_y = (t.weights.shape[1] if self.running else 1 for t in (self.x, self.y))
        strip_rows = max(1, STRIP_BYTES // (8 * count * width * channels))
        for top in range(0, out_height, strip_rows):
            rows = min(strip_rows, out_height - top)
            both: dict[str, Any] = {
                "strip": gpu.empty((count, rows, width, channels), np.int64),
                "top": top,
            }
            cells, given = Cells(width, ceil_div(rows, run_y), count), both | self.y.arguments()
            gpu.launch(kernel("sum_columns"), cells, images=images, rows=rows, run=run_y, **given)
            cells, given = Cells(ceil_div(out_width, run_x), rows, count), both | self.x.arguments()
            given |= {"width": width, "opaque": self.opaque}
            gpu.launch(kernel("recolour"), cells, results=out, run=run_x, **given)


def _with_equal_sums(taps: Taps) -> Taps:
    """Integer weights whose rows all have the same sum."""
    weights = taps.weights
    if weights.dtype.kind == "f":
        running_sum = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        weights = np.diff(np.rint(running_sum * 2**WEIGHT_BITS), axis=1, prepend=0)
    return Taps(np.ascontiguousarray(taps.first, np.int32), np.ascontiguousarray(weights, np.int32))


def _is_plain_mean(taps: Taps) -> bool:
    return bool((taps.weights == 1).all() and (np.diff(taps.first) == 1).all())
