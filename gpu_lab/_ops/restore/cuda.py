import math
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._ops.restore.filter import lab
from gpu_lab._ops.restore.weights import MIDDLE

WARP = 32
ENOUGH_WARPS = 2048  # to fill a large GPU; past that, taller tiles waste less on halos
SWEEP_BLOCK = (WARP, 2)  # an image has only hundreds of warps, so small blocks spread them best
RUNS = {4: 8, 8: 2}  # a lane's columns, by a number's bytes: as many as 64 registers allow
PLANES = 5  # for each image: its levels, then each quadrant's results

_LAB = {f"LAB_{name}": getattr(lab, name) for name in ("KNEE", "BLACK", "SLOPE", "LEVELS_PER_F")}


def restore(
    gpu: Gpu,
    images: DeviceArray,
    out: DeviceArray,
    weights: np.ndarray,
    offset: float,
    halo: tuple[int, int],
) -> None:
    (count, height, _, channels), real = images.shape, weights.dtype
    run = RUNS[real.itemsize]
    tiles = _tiles(images.shape, halo, run)
    tasks = 4 * count * tiles.tiles_x * tiles.tiles_y
    planes = gpu.empty((count, PLANES, height, tiles.runs, run), real)
    seams = gpu.empty((tasks, tiles.seam_rows, 4), real)
    sizes = {"CHANNELS": channels, "RUN": run, "PLANES": PLANES, "WEIGHTS": weights.size}

    def kernel(name: str) -> CudaKernel:
        return CudaKernel("restore", name, Real=real, MIDDLE=MIDDLE, **sizes, **_LAB)

    cells = Cells(tiles.runs * run // 4, height, count)
    pixels: dict[str, Any] = {"images": images, "lab_table": lab.TABLE.astype(real)}
    gpu.launch(kernel("restore_levels"), cells, planes=planes, **pixels)
    blocks = ceil_div(tasks, max(math.prod(gpu.block(SWEEP_BLOCK)) // WARP, 1))
    sweep: dict[str, Any] = {"weights": weights, "size": tiles, "seams": seams}
    gpu.launch_blocks(kernel("restore_sweep"), blocks, planes=planes, block=SWEEP_BLOCK, **sweep)
    gpu.launch(kernel("restore_sum"), cells, planes=planes, results=out, offset=offset, **pixels)


class Tiles(NamedTuple):
    """Columns count in runs, of which a thread takes one."""

    images: int
    runs: int
    rows: int
    tile_runs: int
    tile_rows: int
    halo_runs: int
    halo_rows: int
    tiles_x: int
    tiles_y: int
    seam_rows: int


def _tiles(shape: tuple[int, ...], halo: tuple[int, int], run: int) -> Tiles:
    """Smaller tiles than the CPU's, since there are many warps to keep busy."""
    images, height, width, _ = shape
    runs = ceil_div(round_up(width, 4), run)  # the kernels before and after move four columns
    halo_runs, halo_rows = ceil_div(halo[0], run), halo[1]
    tile_runs = round_up(max(3 * halo_runs, 1), WARP) - halo_runs  # whole warps, halo included
    tiles_x = ceil_div(runs, tile_runs)
    tile_rows = min(max(64, 2 * halo_rows, 4 * images * tiles_x * height // ENOUGH_WARPS), height)
    counts = tiles_x, ceil_div(height, tile_rows)
    seam_rows = min(tile_rows + halo_rows, height) + 1
    return Tiles(
        images, runs, height, tile_runs, tile_rows, halo_runs, halo_rows, *counts, seam_rows
    )
