"""Filtering when neither axis shrinks: horizontally first, while there are few rows."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling import windows
from gpu_lab._algorithms.resampling.weights import WEIGHT_BITS, Weights
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel

INTERLEAVED = 32  # cells whose entries in `columns` lie side by side: a warp's


class Enlarge:
    """The kernels' tables. `first` grows by 0 or 1 an output, and there are at most six taps."""

    def __init__(self, horizontal: Weights, vertical: Weights, channels: int) -> None:
        self.horizontal, self.vertical, self.channels = horizontal, vertical, channels
        self.taps = 2 if max(horizontal.count, vertical.count) <= 2 else 6
        self._for_gpu: dict[int, dict[str, Any]] = {}

    def cpu(self, cpu: Cpu, package: str, images: np.ndarray, out: np.ndarray) -> None:
        kernel, height = CpuKernel(package, "enlarge", taps=self.taps), out.shape[1]
        # Each band filters taps − 1 input rows that its neighbour does too.
        min_rows = max(1, 8 * self.taps * height // images.shape[1])
        cpu.launch(kernel, height, image=images, out=out, min_rows=min_rows, **self.for_cpu)

    def _columns(self, multiple: int) -> tuple[np.ndarray, np.ndarray]:
        """Each output byte's first tap, and the weights by [four bytes][pair of taps][byte]."""
        offsets = windows.byte_offsets(self.horizontal.first, self.channels)
        pairs = self.horizontal.padded(self.taps).view(np.int32).repeat(self.channels, axis=0)
        by_fours = windows.padded(pairs, multiple).reshape(-1, 4, self.taps // 2).swapaxes(1, 2)
        return windows.padded(offsets, multiple), np.ascontiguousarray(by_fours)

    @property
    def _is_copy(self) -> np.ndarray:
        """The result rows that fall on an input row, which is then the one before the middle."""
        alone = (np.arange(self.taps) == self.taps // 2 - 1) << WEIGHT_BITS
        return np.asarray((self.vertical.padded(self.taps) == alone).all(axis=1))

    @cached_property
    def for_cpu(self) -> dict[str, Any]:
        offsets, pairs = self._columns(windows.BLOCK)
        starts, places = windows.windows(offsets, 8)
        # For each four outputs: the shuffle that makes 16-bit pairs of taps, then their weights.
        orders = np.full((*places.shape, 4), windows.NOTHING, np.uint8)
        orders[..., 0], orders[..., 2] = places, places + self.channels
        table = np.concatenate([orders.reshape(-1, 1, windows.GROUP), pairs.view(np.uint8)], axis=1)
        weights = self.vertical.padded(self.taps).view(np.int32)
        rows = np.column_stack([weights, self.vertical.first, self._is_copy])
        return {
            "starts": windows.by_block(starts[:, None], 2),
            "table": windows.by_block(table, 4 * table.shape[1]),
            "rows": np.ascontiguousarray(rows, np.int32),
        }

    def for_gpu(self, cell_rows: int) -> dict[str, Any]:
        """For threads that make so many rows each."""
        if cell_rows not in self._for_gpu:
            self._for_gpu[cell_rows] = self._gpu_tables(cell_rows)
        return self._for_gpu[cell_rows]

    def _gpu_tables(self, cell_rows: int) -> dict[str, Any]:
        offsets, pairs = self._columns(4 * INTERLEAVED)
        starts, places = windows.windows(offsets, 4)
        selectors = 0x4040 + places[:, 0::2] * 0x11 + places[:, 1::2] * 0x1100
        heads = np.column_stack([starts, selectors, np.zeros_like(starts)]).astype(np.int32)
        entries = np.concatenate([heads[:, None], pairs], axis=1)
        columns = entries.reshape(-1, INTERLEAVED, *entries.shape[1:]).swapaxes(1, 2).ravel()
        first = self.vertical.first
        advance = np.append(np.diff(first), -1)
        advance[cell_rows - 1 :: cell_rows] = -1
        rows = np.column_stack([advance, self._is_copy, self.vertical.padded(self.taps)])
        stripes = windows.padded(first, cell_rows).reshape(-1, cell_rows)
        spans = np.column_stack([stripes[:, 0], stripes[:, -1] + self.taps - 1])
        return {"columns": columns, "rows": rows.astype(np.int32), "spans": spans.astype(np.int32)}
