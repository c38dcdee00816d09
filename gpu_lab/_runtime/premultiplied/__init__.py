"""Colour weighted by alpha, for every blur and interpolation.

An operation first filters each channel alone, which is right for alpha and wherever the window is
opaque. This step redoes the colour of the other pixels as Σ w·alpha·colour / Σ w·alpha, in 64-bit
integers, so that hidden colour leaves no fringe and faint pixels keep theirs.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpu_lab._backends.cuda.launcher import Cells
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Taps

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

WEIGHT_BITS = 22  # twice this, 16 for alpha·colour and Lanczos' overshoot still fit in 63
STRIP_BYTES = 128 << 20  # of column sums held at once on the GPU
STRIP_PIXELS = 128  # of a row at a time on the CPU, or more if the halo would outweigh them


class Premultiplied:
    def __init__(self, across: Taps, down: Taps) -> None:
        self.across, self.down = _in_integers(across), _in_integers(down)
        self.opaque = 255 * int(self.across.weights[0].sum()) * int(self.down.weights[0].sum())
        # Under equal weights, the next window is this one with a pixel added and one dropped.
        self.running = all(map(_is_plain_mean, (self.across, self.down)))

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        weighted = images.astype(np.int64)
        weighted[..., :-1] *= weighted[..., -1:]
        sums = self.across.sums(self.down.sums(weighted, axis=1), axis=2)
        colour, alpha = sums[..., :-1], sums[..., -1:]
        mean = np.where(alpha > 0, (2 * colour + alpha) // np.maximum(2 * alpha, 1), 0)
        out[..., :-1] = np.where(alpha == self.opaque, out[..., :-1], mean.clip(0, 255))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        _, height, width, channels = images.shape
        taps, out_width = self.down.weights.shape[1], out.shape[2]
        strip = min(
            max(STRIP_PIXELS, 4 * self.across.weights.shape[1] * out_width // width), out_width
        )
        cpu.launch(
            Kernel("premultiplied", "recolour", channels=channels),
            out.shape[1],
            *(images, out, width, height, out_width, strip, self.opaque, self.running),
            *_arguments(self.across),
            *_arguments(self.down),
            scratch=8 * channels * (width + strip) + height,
            min_rows=taps,
            cost=taps,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = images.shape
        _, out_height, out_width, _ = out.shape
        constants = {"CHANNELS": channels, "RUNNING": self.running}
        down, across = (t.weights.shape[1] if self.running else 1 for t in (self.down, self.across))
        strip = max(1, STRIP_BYTES // (8 * count * width * channels))
        for top in range(0, out_height, strip):
            rows = min(strip, out_height - top)
            sums = gpu.empty((count, rows, width, channels), np.int64)
            gpu.launch(
                Kernel("premultiplied", "sum_columns", **constants),
                Cells(width, ceil_div(rows, down), count),
                *(images, sums, height, top, rows, down, *_arguments(self.down)),
            )
            gpu.launch(
                Kernel("premultiplied", "recolour", **constants),
                Cells(ceil_div(out_width, across), rows, count),
                *(sums, out, width, out_width, out_height, top, self.opaque, across),
                *_arguments(self.across),
            )


def _in_integers(taps: Taps) -> Taps:
    """Integer weights whose rows all have the same sum."""
    weights = taps.weights
    if weights.dtype.kind == "f":
        running_sum = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        weights = np.diff(np.rint(running_sum * 2**WEIGHT_BITS), axis=1, prepend=0)
    return Taps(np.ascontiguousarray(taps.first, np.int32), np.ascontiguousarray(weights, np.int32))


def _is_plain_mean(taps: Taps) -> bool:
    return bool((taps.weights == 1).all() and (np.diff(taps.first) == 1).all())


def _arguments(taps: Taps) -> tuple[np.ndarray, np.ndarray, int, int]:
    return taps.first, taps.weights, len(taps.weights), taps.weights.shape[1]
