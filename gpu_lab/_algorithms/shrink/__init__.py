"""Filtering when an axis shrinks: down first, which needs no shuffling, and then across."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, Weights, first_bias, two_passes
from gpu_lab._algorithms.resampling.windows import BLOCK, padded
from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._model.geometry import Shape

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

SUM_BITS = 22  # fractional bits that a 32-bit sum has room for, beside a level and its overshoot
STRIP_SAMPLES = 32 << 20  # held between the passes at once, by the twin and the GPU
MOST_LANES, CHUNK = BLOCK // 4, 48  # rows, and samples, that the CPU kernel makes at a time


class Shrink:
    def __init__(self, source: Shape, across: Weights, down: Weights) -> None:
        self.source, self.across, self.down = source, across, down
        self.wide_down = down.bits > SUM_BITS
        self.wide_across = self.wide_down or across.bits + FRACTION_BITS > SUM_BITS
        self.bias = first_bias(down.bits)
        self.down_shift = down.bits - FRACTION_BITS
        self.across_shift = across.bits + FRACTION_BITS

    def _strips(self, count: int) -> list[range]:
        """The result's rows, some at a time: a wide input may become a tall result."""
        rows = range(len(self.down.first))
        step = round_up(ceil_div(STRIP_SAMPLES, count * self.source.row_bytes), 4)
        return [rows[top : top + step] for top in rows[::step]]

    def twin(self, images: np.ndarray) -> np.ndarray:
        first, values, bits = self.down
        downs = [Weights(first[rows], values[rows], bits) for rows in self._strips(len(images))]
        return np.concatenate([two_passes(images, (d, 1), (self.across, 2)) for d in downs], axis=1)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel, args, scratch = self._on_cpu
        rows = ceil_div(out.shape[1], MOST_LANES)
        cpu.launch(kernel, rows, images, out, *args, scratch=scratch, cost=2)

    @cached_property
    def _on_cpu(self) -> tuple[Kernel, tuple[Any, ...], int]:
        source, across, down = self.source, self.across, self.down
        # Across, the kernel multiplies pairs of pixels that start on an even one.
        weights = _placed(across.values, across.first % 2, round_up(across.count + 1, 2))
        starts = across.first // 2 * source.channels
        # Room for the last vectors and the zero weights; and rows that differ in their cache sets.
        pitch = round_up(source.row_bytes + 3 * source.channels, 2 * BLOCK) + BLOCK // 2
        down_pairs = np.pad(down.values, ((0, 0), (down.count % 2, 0))).view(np.int32)
        args = (
            *(source.row_bytes, source.height, len(starts) * source.channels, len(down.first)),
            *(pitch, down.first, down_pairs, down.count),
            *(padded(starts, CHUNK), padded(weights.view(np.int32), CHUNK), weights.shape[1] // 2),
            *(self.bias, self.down_shift, self.across_shift),
        )
        kernel = Kernel(
            "shrink",
            "shrink",
            channels=source.channels,
            wide_down=self.wide_down,
            wide_across=self.wide_across,
        )
        return kernel, args, 4 * MOST_LANES * (pitch + CHUNK)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        source, (count, height, width, channels) = self.source, out.shape
        constants = {
            "CHANNELS": channels,
            "ALIGNED": aligned(images, to=4),
            "WIDE_DOWN": self.wide_down,
            "WIDE_ACROSS": self.wide_across,
        }
        tops, down, lefts, across = self._on_gpu
        words = ceil_div(source.row_bytes + 3 * channels, 4)  # with room for the zero weights
        for rows in self._strips(count):
            quads = ceil_div(len(rows), 4)
            between = gpu.empty((count, quads, 4 * words, 4), np.int16)
            gpu.launch(
                Kernel("shrink", "filter_down", **constants),
                Cells(words, quads, count),
                *(images, between, source.row_bytes, source.height, rows.start // 4),
                *(tops, down, down.shape[1], self.bias, self.down_shift),
            )
            gpu.launch(
                Kernel("shrink", "filter_across", **constants),
                Cells(width * channels, quads, count),
                *(between, out, 4 * words, height, rows.start),
                *(lefts, across, len(across), self.across_shift),
            )

    @cached_property
    def _on_gpu(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """First taps and weights: down by [four rows][pair][row], across by [four taps][x][tap]."""
        first = padded(self.down.first, 4)
        tops = first[::4]
        later = first - tops.repeat(4)
        span = round_up(self.down.count + int(later.max()), 2)
        pairs = _placed(padded(self.down.values, 4), later, span).view(np.uint32)
        across = self.across.padded(4).reshape(len(self.across.first), -1, 4)
        return (
            tops.astype(np.int32),
            pairs.reshape(len(tops), 4, -1).swapaxes(1, 2).copy(),
            self.across.first.astype(np.int32),
            across.swapaxes(0, 1).copy(),
        )


def _placed(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Each row of `values` from its start on, in a longer row of zeros."""
    rows = np.zeros((len(values), length), values.dtype)
    np.put_along_axis(rows, starts[:, None] + np.arange(values.shape[1]), values, axis=1)
    return rows
