"""How the CPU kernel cuts an image into tiles. Halos are extra work, so tiles follow them."""

from typing import NamedTuple

from gpu_lab._base.arithmetic import ceil_div, round_up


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
