"""The weights of an enlargement, as its kernels read them."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling import windows
from gpu_lab._algorithms.resampling.weights import WEIGHT_BITS, Weights


class Tables:
    """From one output to the next, `first` grows by 0 or 1. There are at most six taps."""

    def __init__(self, horizontal: Weights, vertical: Weights, channels: int) -> None:
        self.horizontal, self.vertical, self.channels = horizontal, vertical, channels
        self.taps = 2 if max(horizontal.count, vertical.count) <= 2 else 6

    def columns(self, multiple: int) -> tuple[np.ndarray, np.ndarray]:
        """Each output byte's first tap, and the weights by [four bytes][pair of taps][byte]."""
        offsets = windows.byte_offsets(self.horizontal.first, self.channels)
        pairs = self.horizontal.padded(self.taps).view(np.int32).repeat(self.channels, axis=0)
        by_fours = windows.padded(pairs, multiple).reshape(-1, 4, self.taps // 2).swapaxes(1, 2)
        return windows.padded(offsets, multiple), np.ascontiguousarray(by_fours)

    @property
    def is_copy(self) -> np.ndarray:
        """The result rows that fall on an input row, which is then the one before the middle."""
        alone = (np.arange(self.taps) == self.taps // 2 - 1) << WEIGHT_BITS
        return np.asarray((self.vertical.padded(self.taps) == alone).all(axis=1))

    @cached_property
    def for_cpu(self) -> dict[str, Any]:
        offsets, pairs = self.columns(windows.BLOCK)
        starts, places = windows.windows(offsets, 8)
        # For each four outputs: the shuffle that makes 16-bit pairs of taps, then their weights.
        orders = np.full((*places.shape, 4), windows.NOTHING, np.uint8)
        orders[..., 0], orders[..., 2] = places, places + self.channels
        table = np.concatenate([orders.reshape(-1, 1, windows.GROUP), pairs.view(np.uint8)], axis=1)
        weights = self.vertical.padded(self.taps).view(np.int32)
        rows = np.column_stack([weights, self.vertical.first, self.is_copy])
        return {
            "starts": windows.by_block(starts[:, None], 2),
            "table": windows.by_block(table, 4 * table.shape[1]),
            "rows": np.ascontiguousarray(rows, np.int32),
        }
