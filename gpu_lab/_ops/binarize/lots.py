"""Ties are settled by lots.

A pixel's lot, 0..65535, is the product of the two halves of its column's key XOR its row's key, so
the costly hashing is done once a line, on the host.
"""

from typing import NamedTuple

import numpy as np


class Keys(NamedTuple):
    column_keys: np.ndarray
    row_keys: np.ndarray

    @classmethod
    def of(cls, seed: int, origin: tuple[int, int], width: int, height: int) -> "Keys":
        odd = np.uint32(1 << 16)  # an odd upper half makes all lots equally likely
        return cls(_keys(seed, 0, origin[0], width) | odd, _keys(seed, 1, origin[1], height) & ~odd)

    def lots(self, width: int, height: int) -> np.ndarray:
        keys = self.row_keys[:height, None] ^ self.column_keys[:width]
        lots: np.ndarray = keys.astype(np.uint16) * (keys >> 16).astype(np.uint16)
        return lots

    def deinterleaved_columns(self, period: int) -> np.ndarray:
        """For 16-bit lanes: [h][i][n] is half h of the key of column `period`·n + i."""
        keys = self.column_keys.reshape(-1, period).T
        return np.stack([keys, keys >> 16]).astype(np.uint16, "C")


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), on uint64."""
    numbers = (numbers ^ numbers >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ numbers >> 27) * np.uint64(0x94D049BB133111EB)
    return numbers ^ numbers >> 31


def _keys(seed: int, axis: int, first: int, count: int) -> np.ndarray:
    """32 random bits for each of some columns (axis 0) or rows (axis 1) of the whole image."""
    places = 2 * np.arange(first + 1, first + 1 + count, dtype=np.uint64) + np.uint64(axis)
    states = _scrambled(np.array([seed], np.uint64)) + places * np.uint64(0x9E3779B97F4A7C15)
    return _scrambled(states).astype(np.uint32)
