import math
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import WARP, Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._model.samples import Samples
from gpu_lab._ops.restore.filter import lab
from gpu_lab._ops.restore.weights import MIDDLE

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
    macros = {"CHANNELS": channels, "MIDDLE": MIDDLE, **_macros(weights)}
    planes, tiles = _planes(gpu, images.shape, real, halo)
    cells = Cells(math.prod(planes.shape[3:]) // 4, height, count)
    both: dict[str, Any] = {"images": images, "planes": planes, "lab_table": lab.TABLE.astype(real)}
    gpu.launch(CudaKernel("restore", "restore_levels", **macros), cells, **both)
    _sweep(gpu, macros, planes, weights, tiles)
    kernel = CudaKernel("restore", "restore_sum", **macros)
    gpu.launch(kernel, cells, results=out, offset=offset, **both)


def generic_restore(
    gpu: Gpu,
    images: DeviceArray,
    out: DeviceArray,
    samples: Samples,
    weights: np.ndarray,
    halo: tuple[int, int],
) -> None:
    count, height, width, channels = images.shape
    bands, layers = 1 if channels == 3 else channels, 1 + may_be_absent(samples)
    macros = {"IS_COLOUR": channels == 3, **cuda_macros(samples), **_macros(weights)}
    planes, tiles = _planes(gpu, (count * bands * layers, height, width, 1), weights.dtype, halo)
    cells = Cells(math.prod(planes.shape[3:]), height, count * bands)
    both: dict[str, Any] = {"images": images, "planes": planes, "lab_table": lab.TABLE}
    black, white = map(float, samples.range)
    both["scale"] = {"black": black, "span": white - black, "nodata": nodata_of(samples)}
    gpu.launch(CudaKernel("restore", "generic_levels", **macros), cells, **both)
    _sweep(gpu, macros, planes, weights, tiles)
    gpu.launch(CudaKernel("restore", "generic_sum", **macros), cells, results=out, **both)


def may_be_absent(samples: Samples) -> bool:
    return samples.is_float or samples.nodata is not None


def _macros(weights: np.ndarray) -> dict[str, Any]:
    sizes = {"RUN": RUNS[weights.itemsize], "PLANES": PLANES, "WEIGHTS": weights.size}
    return {"Real": weights.dtype, **sizes, **_LAB}


def _planes(
    gpu: Gpu, shape: tuple[int, ...], real: np.dtype, halo: tuple[int, int]
) -> tuple[DeviceArray, "Tiles"]:
    tiles = _tiles(shape, halo, run := RUNS[real.itemsize])
    return gpu.empty((tiles.images, PLANES, tiles.rows, tiles.runs, run), real), tiles


def _sweep(
    gpu: Gpu, macros: dict[str, Any], planes: DeviceArray, weights: np.ndarray, tiles: "Tiles"
) -> None:
    tasks = 4 * tiles.images * tiles.tiles_x * tiles.tiles_y
    seams = gpu.empty((tasks, tiles.seam_rows, 4), weights.dtype)

    def blocks(x: int, y: int) -> int:
        return ceil_div(tasks, max(x * y // WARP, 1))

    block = gpu.filling_block(SWEEP_BLOCK, blocks)
    kernel = CudaKernel("restore", "restore_sweep", **macros)
    sweep: dict[str, Any] = {"weights": weights, "size": tiles, "seams": seams}
    gpu.launch_blocks(kernel, blocks(*block), planes=planes, block=block, **sweep)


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
    """Smaller tiles than the CPU's, since there are many warps to keep busy.

    They do not follow the card, because where they start shows in the last bits of the sums.
    """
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
