"""A symmetric, separable filter in integers: what `gaussian` and the slower `box` methods share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

TILE_BYTES, TILE_ROWS, CELL_ROWS = 768, 4, 2  # as in separable.cu


def scratch_bytes(row_bytes: int, radius: tuple[int, int]) -> int:
    """Enough for any blur on the CPU: a copied row, a padded row of int32, and row addresses."""
    return 5 * row_bytes + 48 * radius[0] + 16 * radius[1] + 12288


def division(divisor: int, bits: int = 32) -> tuple[int, int, int]:
    """Bias, multiplier and shift: (x + bias)·multiplier >> bits >> shift is x / divisor, rounded.

    The multiplier is at most 1 short of its true value. The 1 added to the bias makes up for that
    as long as x + bias ≤ multiplier + 1, which holds up to half the range at least.
    """
    shift = divisor.bit_length() - 1
    return divisor // 2 + 1, ((1 << bits + shift) - 1) // divisor, shift


def widened(weights: np.ndarray, radius: int) -> np.ndarray:
    """With zeros at both ends, out to `radius`."""
    return np.pad(weights, radius - len(weights) // 2)


def pairs_from_centre(weights: np.ndarray) -> np.ndarray:
    """The right half of the weights, two to an int32, as the CPU kernels take them."""
    radius = len(weights) // 2 | 1
    return widened(weights, radius)[radius:].astype(np.int16).view(np.int32)


def overlapping_pairs(weights: np.ndarray) -> np.ndarray:
    """Word t holds weights t − 1 and t, for dp2a."""
    padded = np.pad(weights, 1).astype(np.uint32)
    pairs: np.ndarray = padded[:-1] | padded[1:] << 16
    return pairs


def _filtered(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    first = np.arange(values.shape[axis]) - len(weights) // 2
    total = np.zeros(values.shape, np.uint32)
    for i, weight in enumerate(weights.astype(np.uint32)):
        total += weight * values.take(first + i, axis, mode="clip")
    return total


@dataclass(frozen=True, eq=False)
class Separable:
    """Columns are summed under `down` and lose `shift` bits; those are summed under `across`."""

    across: np.ndarray
    down: np.ndarray  # each below 2¹⁵
    shift: int

    @cached_property
    def radius(self) -> tuple[int, int]:
        return len(self.across) // 2, len(self.down) // 2

    @cached_property
    def divisor(self) -> int:
        return int(self.across.sum()) * int(self.down.sum()) >> self.shift

    def twin(self, images: np.ndarray) -> np.ndarray:
        columns = _filtered(images, self.down, axis=1) + (1 << self.shift >> 1) >> self.shift
        total = _filtered(columns, self.across, axis=2)
        return ((total + self.divisor // 2) // self.divisor).astype(np.uint8)

    def direct_on_cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        _, height, width, channels = images.shape
        radius_x, radius_y = self.radius
        padded = images.take(np.arange(-radius_x, width + radius_x), axis=2, mode="clip")
        down = pairs_from_centre(self.down)
        cpu.launch(
            Kernel("separable", "direct"),
            height,
            *(padded, out, width * channels, height, channels),
            *(self.across.astype(np.int32), len(self.across), down, max(radius_y, 1)),
            *(self.shift, self.divisor),
            scratch=scratch_bytes(width * channels, self.radius),
            cost=len(self.across) * len(self.down) / 4,
        )

    def direct_on_gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = images.shape
        gpu.launch(
            # Most of the window's columns start in the middle of a word, whatever the rows do.
            Kernel("separable", "direct", CHANNELS=channels, ALIGNED=False),
            Cells(ceil_div(width * channels, 4), ceil_div(height, CELL_ROWS), count),
            *(images, out, width * channels, height, self.across.astype(np.uint32)),
            *(self.radius[0], *self._gpu_arguments),
        )

    def two_passes_on_gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = images.shape
        halo = round_up(self.radius[0], 4)
        across = np.pad(widened(self.across, halo), (0, 3)).astype(np.uint32)
        tiles = ceil_div(width * channels, TILE_BYTES), ceil_div(height, TILE_ROWS), count
        whole_words = aligned(images, out, to=4)
        gpu.launch_blocks(
            Kernel("separable", "two_passes", CHANNELS=channels, ALIGNED=whole_words),
            tiles[0] * tiles[1] * count,
            *(np.array(tiles, np.uint32), images, out, width * channels, height, across),
            *(halo, *self._gpu_arguments),
            block=(256, 1),
            shared_bytes=4 * TILE_ROWS * (TILE_BYTES + (2 * halo + 4) * channels),
        )

    @cached_property
    def _gpu_arguments(self) -> tuple[np.ndarray, int, int, np.ndarray]:
        # For each pair of input rows, its weights in each of the tile's rows.
        pairs = np.pad(overlapping_pairs(self.down), TILE_ROWS)
        inputs, outputs = np.ogrid[: len(self.down) + TILE_ROWS - 1 : 2, :TILE_ROWS]
        down = pairs[TILE_ROWS + 1 + inputs - outputs]
        return down, self.radius[1], self.shift, np.array(division(self.divisor), np.uint32)
