"""How the restore kernels cut an image into tiles. Halos are extra work, so tiles follow them."""

from typing import NamedTuple

from gpu_lab._base.arithmetic import ceil_div, round_up

WARP = 32
ENOUGH_WARPS = 2048  # to fill a large GPU; past that, taller tiles waste less on halos


class CpuTiles(NamedTuple):
    """A tile is `rows` high, and has a `strip` of columns for each lane of a vector."""

    strip: int
    rows: int
    halo_x: int
    halo_y: int


class GpuTiles(NamedTuple):
    """`Layout` in restore.cu. Columns count in runs, of which a thread takes one."""

    images: int
    runs: int
    rows: int
    tile_runs: int
    tile_rows: int
    halo_runs: int
    halo_rows: int
    across: int
    down: int
    seam_rows: int


def cpu_tiles(shape: tuple[int, ...], halo: tuple[int, int], lanes: int, workers: int) -> CpuTiles:
    """Tiles as small as their halos make worthwhile, so that they stay in the cache."""
    images, height, width, _ = shape
    halo_x, halo_y = round_up(halo[0], 4), halo[1]  # strips move into lanes four columns at a time
    across = ceil_div(width, lanes * max(256, 4 * halo_x))
    down = ceil_div(height, max(256, 10 * halo_y))
    if (columns := across * images) * down < 4 * workers:  # few tiles: the same number for each
        down = min(ceil_div(round_up(columns * down, workers), columns), ceil_div(height, 32))
    strip = round_up(ceil_div(width, across * lanes), 4)
    return CpuTiles(strip, ceil_div(height, down), halo_x, halo_y)


def gpu_tiles(shape: tuple[int, ...], halo: tuple[int, int], run: int) -> GpuTiles:
    """Smaller tiles than the CPU's, since there are many warps to keep busy."""
    images, height, width, _ = shape
    runs = ceil_div(round_up(width, 4), run)  # the kernels before and after move four columns
    halo_runs, halo_rows = ceil_div(halo[0], run), halo[1]
    tile_runs = round_up(max(3 * halo_runs, 1), WARP) - halo_runs  # whole warps, halo included
    across = ceil_div(runs, tile_runs)
    tile_rows = min(max(64, 2 * halo_rows, 4 * images * across * height // ENOUGH_WARPS), height)
    counts = across, ceil_div(height, tile_rows)
    seam_rows = min(tile_rows + halo_rows, height) + 1
    return GpuTiles(
        images, runs, height, tile_runs, tile_rows, halo_runs, halo_rows, *counts, seam_rows
    )
