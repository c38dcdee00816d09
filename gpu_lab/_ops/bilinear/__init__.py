"""Bilinear enlargement by a whole factor, exact in integers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpu_lab._algorithms.resampling.windows import (
    BLOCK,
    GROUP,
    by_block,
    byte_offsets,
    padded,
    windows,
)
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Integer
from gpu_lab._ops.nearest import Nearest, aligned_cells
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Tile

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

FACTOR = Integer(1, 64, help="Steps from one input pixel to the next.")
ROWS_PER_THREAD = 16
SMALL_FACTORS = 8  # up to this, each factor has a CPU kernel of its own


def bilinear(image: Image, factor: int = 2, **keywords: Unpack[Keywords]) -> Image:
    """Enlarge by interpolating linearly between pixels, to (W−1)·factor+1 by (H−1)·factor+1."""
    return BILINEAR.run(image, keywords, factor)


@dataclass(frozen=True)
class Bilinear(Plan):
    factor: int

    alpha = Alpha.FILTERED

    @property
    def result(self) -> Shape:
        width, height, channels = self.source
        return Shape((width - 1) * self.factor + 1, (height - 1) * self.factor + 1, channels)

    def taps(self) -> tuple[Taps, Taps]:
        steps = np.arange(self.factor)
        weights = np.stack([self.factor - steps, steps], axis=1)
        across, down = (Taps(np.arange(side) // self.factor, weights) for side in self.result[:2])
        return across, down

    def tile(self, region: Region) -> Tile:
        n = self.factor
        right, bottom = (ceil_div(stop - 1, n) + 1 for stop in (region.right, region.bottom))
        source = Region(region.left // n, region.top // n, right, bottom)
        return Tile(source, self.moved_to(source), region.moved(-source.left * n, -source.top * n))

    def twin(self, images: np.ndarray) -> np.ndarray:
        across, down = self.taps()
        total = self.factor**2
        sums = down.sums(across.sums(images, axis=2), axis=1)
        return ((sums + total // 2) // total).astype(np.uint8)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.factor == 1:
            return self._copy.cpu(cpu, images, out)
        kernel, args, scratch = self._on_cpu
        rows = images.shape[1]
        cpu.launch(kernel, rows, images, out, *args, scratch=scratch, min_rows=16, cost=0.25)

    @cached_property
    def _on_cpu(self) -> tuple[Kernel, tuple[Any, ...], int]:
        source, out_bytes, channels = self.source, self.result.row_bytes, self.source.channels
        first, weights = self.taps()[0]
        starts, places = windows(padded(byte_offsets(first, channels), BLOCK), GROUP // 2)
        orders = places[..., None] + [0, channels]
        weights = weights[np.arange(places.size) // channels % self.factor]
        table = np.stack([orders.reshape(-1, GROUP), weights.reshape(-1, GROUP)], axis=1)
        args = (
            *(source.row_bytes, source.height, out_bytes, self.factor),
            *(by_block(starts[:, None], 2), by_block(table.astype(np.uint8), 4)),
        )
        scratch = 2 * out_bytes + BLOCK * (self.factor + 2) + source.row_bytes + GROUP
        small_factor = self.factor if self.factor <= SMALL_FACTORS else 0
        return Kernel("bilinear", "bilinear", small_factor=small_factor), args, scratch

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        if self.factor == 1:
            return self._copy.gpu(gpu, images, out)
        source, result = self.source, self.result
        gpu.launch(
            Kernel("bilinear", "bilinear", CHANNELS=source.channels, ROWS=ROWS_PER_THREAD),
            aligned_cells(out, 4 * self.factor, ROWS_PER_THREAD),
            *(images, out, source.row_bytes, source.height, result.row_bytes, result.height),
            *(self.factor, ceil_div(2**32, self.factor**2)),
        )

    @cached_property
    def _copy(self) -> Nearest:
        """For factor 1, which has no reciprocal below 1."""
        return Nearest.of(self.source, self.source[:2])


BILINEAR = Operation(bilinear, Bilinear, factor=FACTOR)
