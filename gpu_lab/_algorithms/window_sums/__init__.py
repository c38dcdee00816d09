"""What `box` and `unsharp` share: running sums over a rectangular window."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gpu_lab._algorithms.separable import scratch_bytes
from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

MOST_SMALL_RADIUS = 3
CELL_BYTES, CELL_ROWS = 8, 4  # as in small_window.cuh
SHARED_COLUMN_SUMS = 7 << 10  # with their chunks under 32 KiB, so that several blocks fit at once


class WindowSums(Plan):
    """A plan whose family has the kernels `small` and `running`, on both processors."""

    family: ClassVar[str]
    radius: tuple[int, int]

    @property
    def halo(self) -> tuple[int, int]:
        return self.radius

    @cached_property
    def area(self) -> int:
        return (2 * self.radius[0] + 1) * (2 * self.radius[1] + 1)

    @cached_property
    def is_small(self) -> bool:
        return 1 <= self.radius[0] <= MOST_SMALL_RADIUS >= self.radius[1]

    def sums(self, images: np.ndarray) -> np.ndarray:
        """Each is the difference of two cumulative sums, down and then across."""
        sums = images
        for axis, radius in (1, self.radius[1]), (2, self.radius[0]):
            size = sums.shape[axis]
            padded = sums.take(np.arange(-radius - 1, size + radius), axis, mode="clip")
            totals = padded.cumsum(axis, np.int32).swapaxes(0, axis)  # wrapping around is harmless
            sums = (totals[-size:] - totals[:size]).swapaxes(0, axis)
        return sums

    def small_on_cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray, *extra: Any) -> None:
        _, height, channels = frame = self.source
        cpu.launch(
            Kernel(self.family, "small", radius_x=self.radius[0]),
            height,
            *(images, out, frame.row_bytes, height, channels, self.radius[1], *extra),
            scratch=scratch_bytes(frame.row_bytes, self.radius),
            min_rows=32,
        )

    def running_on_cpu(
        self,
        cpu: Cpu,
        images: np.ndarray,
        out: np.ndarray,
        bias: int,
        *extra: Any,
        **constants: int,
    ) -> None:
        _, height, channels = frame = self.source
        # A band starts by summing a whole window, so it should be a few windows high.
        min_rows = min(32 + 8 * self.radius[1], max(height // cpu.workers, 1))
        cpu.launch(
            Kernel(self.family, "running", channels=channels, **constants),
            height,
            *(images, out, frame.row_bytes, height, *self.radius, bias, *extra),
            scratch=scratch_bytes(frame.row_bytes, self.radius),
            min_rows=min_rows,
            cost=2,
        )

    def small_on_gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray, *extra: Any) -> None:
        _, height, channels = frame = self.source
        columns, rows = ceil_div(frame.row_bytes, CELL_BYTES), ceil_div(height, CELL_ROWS)
        constants = {"CHANNELS": channels, "ALIGNED": aligned(images, out, to=CELL_BYTES)}
        gpu.launch(
            Kernel(
                self.family, "small", RADIUS_X=self.radius[0], RADIUS_Y=self.radius[1], **constants
            ),
            Cells(columns, rows, images.shape[0]),
            *(images, out, frame.row_bytes, height, *extra),
        )

    def running_on_gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray, *extra: Any) -> None:
        width, height, channels = self.source
        (radius_x, radius_y), count = self.radius, images.shape[0]
        halo = round_up(radius_x, 4)
        tile_width, tile_rows, pitch = _tile(width, channels, halo)
        tiles = ceil_div(width, tile_width), ceil_div(height, tile_rows), count
        constants = {"CHANNELS": channels, "ALIGNED": aligned(images, out)}
        constants |= {"TILE_ROWS": tile_rows, "SKEW": halo - radius_x}
        sizes = (width * channels, height, halo, radius_y)

        strip_words = (round_up(width, 16) + 2 * halo) * channels // 4
        strip_rows = tiles[1] + 2 * radius_y // tile_rows - 1
        has_strips = 2 * radius_y >= tile_rows
        strips = gpu.empty((count, strip_rows, strip_words, 2) if has_strips else (1,), np.uint32)
        if has_strips:
            cells = Cells(strip_words, strip_rows, count)
            gpu.launch(
                Kernel(self.family, "sum_strips", **constants), cells, images, strips, *sizes
            )
        gpu.launch_blocks(
            Kernel(self.family, "running", **constants),
            math.prod(tiles),
            *(np.array(tiles, np.uint32), images, out, strips),
            *(np.array([*sizes, tile_width, pitch, strip_words, strip_rows], np.int32), *extra),
            block=(256, 1),
            shared_bytes=4 * tile_rows * pitch,
        )


def _tile(width: int, channels: int, halo: int) -> tuple[int, int, int]:
    """A tile's width and height, and the length of its rows in shared memory."""
    rows = 8 if halo * channels <= 192 else 4
    widest = max((SHARED_COLUMN_SUMS // rows // channels - 2 * halo) // 16 * 16, 256 // channels)
    tile_width = round_up(ceil_div(width, ceil_div(width, widest)), 16)
    columns = (tile_width + 2 * halo) * channels
    return tile_width, rows, round_up(columns + columns // 8, 8) + 4
