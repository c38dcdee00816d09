"""Launching the kernels of `separable.cuh`, through a `file` that includes it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpu_lab._algorithms.separable.weights import Separable, division, overlapping_pairs, widened
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div, round_up

TILE_BYTES, TILE_ROWS = 768, 4
CELL_ROWS = 2  # whose totals a thread keeps; more would spill on the newest cards


def launch_direct(
    gpu: Gpu, file: str, images: DeviceArray, out: DeviceArray, weights: Separable
) -> None:
    count, height, width, channels = images.shape
    # Most of the window's columns start in the middle of a word, whatever the rows do.
    kernel = CudaKernel(file, "direct", CHANNELS=channels, ALIGNED=False, CELL_ROWS=CELL_ROWS)
    cells = Cells(ceil_div(width * channels, 4), ceil_div(height, CELL_ROWS), count)
    horizontal, radius_x = weights.horizontal.astype(np.uint32), weights.radius[0]
    arguments: dict[str, Any] = dict(_common(weights), horizontal=horizontal, radius_x=radius_x)
    gpu.launch(kernel, cells, images=images, results=out, **arguments)


def launch_two_passes(
    gpu: Gpu, file: str, images: DeviceArray, out: DeviceArray, weights: Separable
) -> None:
    count, height, width, channels = images.shape
    halo = round_up(weights.radius[0], 4)
    tiles = Cells(ceil_div(width * channels, TILE_BYTES), ceil_div(height, TILE_ROWS), count)
    sizes = {"TILE_BYTES": TILE_BYTES, "TILE_ROWS": TILE_ROWS, "CELL_ROWS": CELL_ROWS}
    gpu.launch_blocks(
        CudaKernel(
            file, "two_passes", CHANNELS=channels, ALIGNED=aligned(images, out, to=4), **sizes
        ),
        math.prod(tiles),
        block=(256, 1),
        shared_bytes=4 * TILE_ROWS * (TILE_BYTES + (2 * halo + 4) * channels),
        tiles=tiles,
        images=images,
        results=out,
        horizontal=np.pad(widened(weights.horizontal, halo), (0, 3)).astype(np.uint32),
        halo=halo,
        **_common(weights),
    )


@lru_cache
def _common(weights: Separable) -> dict[str, Any]:
    """The arguments that both kernels take."""
    # For each pair of input rows, its weights in each of the tile's rows.
    pairs = np.pad(overlapping_pairs(weights.vertical), TILE_ROWS)
    inputs, outputs = np.ogrid[: len(weights.vertical) + TILE_ROWS - 1 : 2, :TILE_ROWS]
    return {
        "vertical": pairs[TILE_ROWS + 1 + inputs - outputs],
        "radius_y": weights.radius[1],
        "shift": weights.shift,
        "division": division(weights.divisor),
    }
