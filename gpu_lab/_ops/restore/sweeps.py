"""What the recursion needs, and how the CPU cuts it into tiles, which follow the halos."""

from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._simd.target import vector_bytes


class Sweeps(NamedTuple):
    """The tables of `weights`. The CPU takes the separable one, if there is one."""

    quadrants: np.ndarray
    separable: np.ndarray | None
    halo: tuple[int, int]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray, offset: float = 0.0) -> None:
        """On 8-bit pixels, or on planes of float64."""
        _, height, width, channels = images.shape
        table = self.quadrants if self.separable is None else self.separable
        form = {"double": table.itemsize == 8, "separable": table is self.separable}
        channels = channels if images.dtype == np.uint8 else 0
        kernel = CpuKernel(__package__, "restore", pixel_bytes=channels, **form)
        lanes = vector_bytes() // table.itemsize
        tiles = cpu_tiles(images.shape, self.halo, lanes, cpu.workers)
        count = ceil_div(width, tiles.strip * lanes) * ceil_div(height, tiles.tile_rows)
        arguments = {"weights": table, "offset": offset, **tiles._asdict()}
        cpu.launch(kernel, count, image=images, out=out, cost=10, **arguments)


class CpuTiles(NamedTuple):
    """A tile is `tile_rows` high, and has a `strip` of columns for each lane of a vector."""

    strip: int
    tile_rows: int
    halo_x: int
    halo_y: int


def cpu_tiles(shape: tuple[int, ...], halo: tuple[int, int], lanes: int, workers: int) -> CpuTiles:
    """Tiles as small as their halos make worthwhile, so that they stay in the cache."""
    images, height, width, _ = shape
    halo_x, halo_y = round_up(halo[0], 4), halo[1]  # strips move into lanes four columns at a time
    tiles_x = ceil_div(width, lanes * max(256, 4 * halo_x))
    tiles_y = ceil_div(height, max(256, 10 * halo_y))
    if (columns := tiles_x * images) * tiles_y < 4 * workers:  # few: the same number for each
        shared_out = ceil_div(round_up(columns * tiles_y, workers), columns)
        tiles_y = min(shared_out, ceil_div(height, 32))
    strip = round_up(ceil_div(width, tiles_x * lanes), 4)
    return CpuTiles(strip, ceil_div(height, tiles_y), halo_x, halo_y)
