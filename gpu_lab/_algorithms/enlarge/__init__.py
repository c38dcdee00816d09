"""Filtering when neither axis shrinks: across first, while there are few rows, and then down."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._algorithms.resampling.weights import LEAST_BITS, Weights, two_passes
from gpu_lab._algorithms.resampling.windows import (
    BLOCK,
    GROUP,
    NOTHING,
    by_block,
    byte_offsets,
    padded,
    windows,
)
from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._model.geometry import Shape

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

ROWS_PER_THREAD = 32
WARP = 32


class Enlarge:
    """From one output to the next, `first` grows by 0 or 1. There are at most six taps."""

    def __init__(self, source: Shape, across: Weights, down: Weights) -> None:
        self.source, self.across, self.down = source, across, down
        self.taps = 2 if max(across.count, down.count) <= 2 else 6
        self.out_bytes = len(across.first) * source.channels

    def twin(self, images: np.ndarray) -> np.ndarray:
        return two_passes(images, (self.across, 2), (self.down, 1))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        source, height = self.source, out.shape[1]
        cpu.launch(
            Kernel("enlarge", "enlarge", taps=self.taps),
            height,
            *(images, out, source.row_bytes, source.height, source.channels, self.out_bytes),
            *self._on_cpu,
            scratch=2 * self.taps * round_up(self.out_bytes, BLOCK) + source.row_bytes + BLOCK,
            # Each band filters taps − 1 input rows that its neighbour does too.
            min_rows=max(1, 8 * self.taps * height // source.height),
        )

    @cached_property
    def _on_cpu(self) -> tuple[Any, ...]:
        offsets, pairs = self._columns(BLOCK)
        starts, places = windows(offsets, 8)
        # For each four outputs: the shuffle that makes 16-bit pairs of taps, then their weights.
        orders = np.full((*places.shape, 4), NOTHING, np.uint8)
        orders[..., 0], orders[..., 2] = places, places + self.source.channels
        table = np.concatenate([orders.reshape(-1, 1, GROUP), pairs.view(np.uint8)], axis=1)
        down = self.down.padded(self.taps)
        rows = np.column_stack([down.view(np.int32), self.down.first, self._is_copy])
        return (
            by_block(starts[:, None], 2),
            by_block(table, 4 * table.shape[1]),
            np.ascontiguousarray(rows, np.int32),
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        source, (count, height, _, channels) = self.source, out.shape
        constants = {"CHANNELS": channels, "TAPS": self.taps, "ROWS": ROWS_PER_THREAD}
        gpu.launch(
            Kernel("enlarge", "enlarge", **constants, ALIGNED=aligned(out, to=4)),
            Cells(ceil_div(self.out_bytes, 4), ceil_div(height, ROWS_PER_THREAD), count),
            *(images, out, source.row_bytes, source.height, self.out_bytes, height),
            *self._on_gpu,
        )

    @cached_property
    def _on_gpu(self) -> tuple[np.ndarray, ...]:
        """The `columns`, `rows` and `spans` of enlarge.cu."""
        offsets, pairs = self._columns(4 * WARP)
        starts, places = windows(offsets, 4)
        selectors = 0x4040 + places[:, 0::2] * 0x11 + places[:, 1::2] * 0x1100
        heads = np.column_stack([starts, selectors, np.zeros_like(starts)]).astype(np.int32)
        entries = np.concatenate([heads[:, None], pairs], axis=1)
        columns = entries.reshape(-1, WARP, *entries.shape[1:]).swapaxes(1, 2).ravel()
        first = self.down.first
        advance = np.append(np.diff(first), -1)
        advance[ROWS_PER_THREAD - 1 :: ROWS_PER_THREAD] = -1
        rows = np.column_stack([advance, self._is_copy, self.down.padded(self.taps)])
        stripes = padded(first, ROWS_PER_THREAD).reshape(-1, ROWS_PER_THREAD)
        spans = np.column_stack([stripes[:, 0], stripes[:, -1] + self.taps - 1])
        return columns, rows.astype(np.int32), spans.astype(np.int32)

    def _columns(self, multiple: int) -> tuple[np.ndarray, np.ndarray]:
        """Each output byte's first tap, and the weights by [four bytes][pair of taps][byte]."""
        channels = self.source.channels
        offsets = padded(byte_offsets(self.across.first, channels), multiple)
        pairs = self.across.padded(self.taps).view(np.int32).repeat(channels, axis=0)
        by_fours = padded(pairs, multiple).reshape(-1, 4, self.taps // 2).swapaxes(1, 2)
        return offsets, np.ascontiguousarray(by_fours)

    @property
    def _is_copy(self) -> np.ndarray:
        """The result rows that fall on an input row, which is then the one before the middle."""
        alone = (np.arange(self.taps) == self.taps // 2 - 1) << LEAST_BITS
        return np.asarray((self.down.padded(self.taps) == alone).all(axis=1))
