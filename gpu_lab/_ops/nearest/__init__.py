"""Nearest-neighbour resizing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpu_lab._algorithms.resampling.size import SIZE, Axis, Sides, Sized, axes
from gpu_lab._algorithms.resampling.windows import (
    BLOCK,
    GROUP,
    NOTHING,
    by_block,
    byte_offsets,
    padded,
    windows,
)
from gpu_lab._backends.cuda.launcher import Cells
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

SHUFFLES = {1: (1, 2, 4, 8), 3: (1, 2, 4)}  # by channels; past these, copying pixels is faster
ROWS_PER_THREAD = 16


def nearest(image: Image, size: Sides, **keywords: Unpack[Keywords]) -> Image:
    """Resize to (width, height) by copying pixels: (X, Y) is the input's (⌊X·W/W′⌋, ⌊Y·H/H′⌋)."""
    return NEAREST.run(image, keywords, size)


def aligned_cells(out: DeviceArray, period: int, rows: int) -> Cells:
    """For `AlignedColumn`: a cell is one word in each of `rows` rows, `period` rows apart."""
    count, height, width, channels = out.shape
    stripes = ceil_div(height, period * rows)
    return Cells(ceil_div(width * channels + 3, 4), min(stripes * period, height), count)


@dataclass(frozen=True)
class Nearest(Sized):
    centred: bool = False  # take the pixel under the output's centre, not under its corner

    alpha = Alpha.MOVED

    @classmethod
    def of(cls, source: Shape, size: Sides, centred: bool = False) -> Nearest:
        return cls(source, *axes(source, size), centred)

    def inputs(self, axis: Axis) -> range:
        return range(self._taken(axis, axis.start), self._taken(axis, axis.stop - 1) + 1)

    def _taken(self, axis: Axis, output: Any) -> Any:
        return (2 * output + self.centred) * axis.source // (2 * axis.result)

    def _table(self, axis: Axis) -> np.ndarray:
        table: np.ndarray = self._taken(axis, np.arange(axis.start, axis.stop)) - axis.origin
        return table

    @cached_property
    def _columns(self) -> np.ndarray:
        return self._table(self.across)

    @cached_property
    def _rows(self) -> np.ndarray:
        return self._table(self.down)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return images[:, self._rows[:, None], self._columns]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel, tables, scratch = self._on_cpu
        cpu.launch(kernel, out.shape[1], images, out, *tables, scratch=scratch, cost=0.25)

    @cached_property
    def _on_cpu(self) -> tuple[Kernel, tuple[Any, ...], int]:
        source, channels = self.source, self.source.channels
        shared = self._rows, source.row_bytes, self.result.row_bytes
        starts, places = windows(padded(byte_offsets(self._columns, channels), BLOCK), GROUP)
        shuffles = next((n for n in SHUFFLES[channels] if places.max() < GROUP * n), None)
        if shuffles is None:
            kernel = Kernel("nearest", "copy_pixels", channels=channels)
            return kernel, (*shared, self._columns * channels), 0
        places = places[:, None] - GROUP * np.arange(shuffles)[:, None]
        orders = np.where((places >= 0) & (places < GROUP), places, NOTHING).astype(np.uint8)
        tables = *shared, source.height, starts, by_block(orders, shuffles)
        kernel = Kernel("nearest", "shuffle_rows", shuffles=shuffles)
        return kernel, tables, source.row_bytes + GROUP * shuffles

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        gpu.launch(
            Kernel("nearest", "nearest", ROWS=ROWS_PER_THREAD),
            aligned_cells(out, 4, ROWS_PER_THREAD),
            *(images, out, self.source.row_bytes, self.source.height),
            *(self.result.row_bytes, self.result.height, *self._on_gpu),
        )

    @cached_property
    def _on_gpu(self) -> tuple[np.ndarray, np.ndarray]:
        offsets = byte_offsets(self._columns, self.source.channels)
        return np.pad(offsets, 3, "edge").astype(np.uint32), self._rows.astype(np.uint32)


NEAREST = Operation(nearest, Nearest.of, size=SIZE)
