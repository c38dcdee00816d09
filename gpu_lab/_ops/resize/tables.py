"""How shrinking divides its work, and its weights as the kernels read them."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, Weights, first_bias
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP, padded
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
        first, values, _ = self.horizontal
        rows, vertical = _without_zeros(self.vertical)
        # Horizontally, the kernel multiplies pairs of pixels that start on an even one.
        weights = _placed(values, first % 2, round_up(self.horizontal.count + 1, 2))
        return {
            "taps": rows,
            "vertical": vertical.view(np.int32),
            "row_pairs": vertical.shape[1] // 2,
            "starts": padded(first // 2 * self.channels, CHUNK),
            "horizontal": padded(weights.view(np.int32), CHUNK),
            "pairs": weights.shape[1] // 2,
            "pairing": _pairing(self.channels),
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


def _pairing(channels: int) -> np.ndarray:
    """The byte shuffle that puts each 16-bit sample beside its like in the next pixel.

    As a constant, LLVM would merge it into the transposition, and make twice the instructions.
    """
    samples = np.resize(np.arange(2 * channels).reshape(2, channels).T, GROUP // 2)
    return np.resize(2 * samples[:, None] + [0, 1], BLOCK).astype(np.uint8)


def _without_zeros(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Each output's rows in order, an even number of them, and their weights.

    At a ratio of 3 or 5, Lanczos and the cubic are zero at every third or fifth row.
    """
    values = np.pad(weights.values, ((0, 0), (1, 0)))  # a spare zero, to make up a pair
    count = round_up(int(np.count_nonzero(values, axis=1).max()), 2)
    kept = np.sort(np.argsort(values == 0, axis=1, kind="stable")[:, :count], axis=1)
    return weights.first[:, None] + np.maximum(kept - 1, 0), np.take_along_axis(values, kept, 1)


def _placed(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Each row of `values` from its start on, in a longer row of zeros."""
    rows = np.zeros((len(values), length), values.dtype)
    np.put_along_axis(rows, starts[:, None] + np.arange(values.shape[1]), values, axis=1)
    return rows
