"""Finding the ends of the range under a cutoff, exactly, without holding or sorting the samples.

A sample's *key* is a whole number that sorts as it does. Each pass counts the next digit of the
keys that begin as an end's does, and the digit that holds the end's rank is chosen.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.autocontrast.twin import Range, ranks

DIGIT_BITS = 11  # few passes, and yet few counts to keep for each tile
DIGITS = 1 << DIGIT_BITS


def keys_of(values: np.ndarray) -> np.ndarray:
    bits = values.view(f"u{values.itemsize}")
    if values.dtype.kind == "f":
        return np.where(bits >> 31, ~bits, bits | 1 << 31)
    return bits ^ 1 << 15 if values.dtype.kind == "i" else bits


def _values_of(keys: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    bits = np.array(keys, f"u{dtype.itemsize}")
    if dtype.kind == "f":
        return np.where(bits >> 31, bits ^ 1 << 31, ~bits).view(dtype)
    return (bits ^ 1 << 15 if dtype.kind == "i" else bits).view(dtype)


class Search(NamedTuple):
    dtype: np.dtype
    cutoff: float
    passes: int  # still to come
    prefixes: tuple[int, ...] = (0, 0)  # the digits of each end's key so far
    ranks: tuple[int, ...] = ()  # of each end, among the keys that begin so

    @classmethod
    def of(cls, dtype: np.dtype, cutoff: float) -> Self:
        return cls(dtype, cutoff, ceil_div(8 * dtype.itemsize, DIGIT_BITS))

    @property
    def shift(self) -> int:
        """Of the next digit."""
        return (self.passes - 1) * DIGIT_BITS

    @property
    def range(self) -> Range:
        """After the last pass."""
        low, high = _values_of(self.prefixes, self.dtype).tolist()
        return (low, high) if low < high else (0, 0)

    def counts(self, values: np.ndarray) -> np.ndarray:
        """Of each end's next digit. While the ends begin alike, the first has those of both."""
        keys = keys_of(values).astype(np.uint32) >> self.shift
        counts = np.zeros((2, DIGITS), np.min_scalar_type(values.size))
        for row, prefix in zip(counts, dict.fromkeys(self.prefixes), strict=False):
            row[:] = np.bincount(keys[keys >> DIGIT_BITS == prefix] % DIGITS, minlength=DIGITS)
        return counts

    def narrowed(self, counts_of_parts: Iterable[np.ndarray]) -> Self:
        counts = sum((part.astype(np.int64) for part in counts_of_parts), np.zeros((), np.int64))
        upto = counts[[0, int(self.prefixes[0] != self.prefixes[1])]].cumsum(axis=1)
        if not upto[0, -1]:  # nothing has a say
            return self._replace(passes=self.passes - 1)
        prefixes, left = [], []
        for end, rank in enumerate(self.ranks or ranks(int(upto[0, -1]), self.cutoff)):
            digit = int(upto[end].searchsorted(rank, "right"))
            prefixes.append(self.prefixes[end] * DIGITS + digit)
            left.append(rank - int(upto[end, digit - 1]) if digit else rank)
        return self._replace(passes=self.passes - 1, prefixes=tuple(prefixes), ranks=tuple(left))
