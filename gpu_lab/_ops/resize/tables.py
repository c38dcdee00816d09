"""How shrinking divides its work, and its weights as the kernels read them."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, Weights, first_bias
from gpu_lab._algorithms.resampling.windows import BLOCK, padded
from gpu_lab._base.arithmetic import round_up

SUM_BITS = 22  # fractional bits that a 32-bit sum has room for, beside a level and its overshoot
MOST_LANES = BLOCK // 4  # the CPU's bands are counted in so many rows
CHUNK = 48  # samples that it makes horizontally at a time: whole groups, and whole RGB pixels


class Shrink:
    """The vertical pass goes first, since it needs no shuffling."""

    def __init__(self, horizontal: Weights, vertical: Weights, channels: int) -> None:
        self.horizontal, self.vertical, self.channels = horizontal, vertical, channels
        # A wide pass has so many taps that its sums need 64 bits.
        self.wide_vertical = vertical.bits > SUM_BITS
        self.wide_horizontal = self.wide_vertical or horizontal.bits + FRACTION_BITS > SUM_BITS
        bits = vertical.bits
        self._first_rounding = {"bias": first_bias(bits), "first_shift": bits - FRACTION_BITS}
        self._second_rounding = {"second_shift": horizontal.bits + FRACTION_BITS}

    @cached_property
    def for_cpu(self) -> dict[str, Any]:
        (first, values, _), vertical = self.horizontal, self.vertical
        # Horizontally, the kernel multiplies pairs of pixels that start on an even one.
        weights = _placed(values, first % 2, round_up(self.horizontal.count + 1, 2))
        return {
            "tops": vertical.first,
            "vertical": np.pad(vertical.values, ((0, 0), (vertical.count % 2, 0))).view(np.int32),
            "taps": vertical.count,
            "starts": padded(first // 2 * self.channels, CHUNK),
            "horizontal": padded(weights.view(np.int32), CHUNK),
            "pairs": weights.shape[1] // 2,
        } | (self._first_rounding | self._second_rounding)

    @cached_property
    def for_gpu_vertical(self) -> dict[str, Any]:
        """The weights are by [four rows][pair of taps][row]."""
        first = padded(self.vertical.first, 4)
        tops = first[::4].astype(np.int32)
        later = first - tops.repeat(4)
        span = round_up(self.vertical.count + int(later.max()), 2)
        pairs = _placed(padded(self.vertical.values, 4), later, span).view(np.uint32)
        weights = pairs.reshape(len(tops), 4, -1).swapaxes(1, 2).copy()
        return {"tops": tops, "weights": weights, "pairs": span // 2, **self._first_rounding}

    @cached_property
    def for_gpu_horizontal(self) -> dict[str, Any]:
        """The weights are by [four taps][x][tap]."""
        lefts = self.horizontal.first.astype(np.int32)
        weights = self.horizontal.padded(4).reshape(len(lefts), -1, 4).swapaxes(0, 1).copy()
        return {"lefts": lefts, "weights": weights, "fours": len(weights), **self._second_rounding}


def _placed(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Each row of `values` from its start on, in a longer row of zeros."""
    rows = np.zeros((len(values), length), values.dtype)
    np.put_along_axis(rows, starts[:, None] + np.arange(values.shape[1]), values, axis=1)
    return rows
