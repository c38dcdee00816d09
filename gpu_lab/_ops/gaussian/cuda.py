import math
from functools import lru_cache

import numpy as np

from gpu_lab._algorithms.separable.cuda import launch_direct, launch_two_passes
from gpu_lab._algorithms.separable.weights import Separable, overlapping_pairs, widened
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div, round_up

MOST_UNROLLED_RADIUS = 18
SPAN_BYTES = 512  # of a tile with its halo
TILE_ROWS = {1: 8, 3: 6}  # by channels; with 8, RGB spills at some radii


def gaussian(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, weights: Separable, method: str
) -> None:
    if method == "direct":
        launch_direct(gpu, "gaussian", images, out, weights)
    elif max(weights.radius) > MOST_UNROLLED_RADIUS:
        launch_two_passes(gpu, "gaussian", images, out, weights)
    else:
        _launch_unrolled(gpu, images, out, weights)


def _launch_unrolled(gpu: Gpu, images: DeviceArray, out: DeviceArray, weights: Separable) -> None:
    count, height, width, channels = images.shape
    rows = TILE_ROWS[channels]
    radius, horizontal, vertical = _unrolled_weights(weights, rows)
    tile_bytes = SPAN_BYTES - 2 * round_up(radius * channels, 16)
    tiles = Cells(ceil_div(width * channels, tile_bytes), ceil_div(height, rows), count)
    macros = {"CHANNELS": channels, "ALIGNED": aligned(images, out), "RADIUS": radius}
    macros |= {"SPAN_BYTES": SPAN_BYTES, "TILE_BYTES": tile_bytes, "TILE_ROWS": rows}
    macros |= {"HORIZONTAL_WORDS": len(horizontal), "VERTICAL_WORDS": len(vertical)}
    gpu.launch_blocks(
        CudaKernel("gaussian", "gaussian", **macros),
        math.prod(tiles),
        block=(128, 1),
        tiles=tiles,
        images=images,
        results=out,
        horizontal=horizontal,
        vertical=vertical,
        shift=weights.shift,
    )


@lru_cache
def _unrolled_weights(weights: Separable, rows: int) -> tuple[int, np.ndarray, np.ndarray]:
    """Radii go up in threes, so that few kernels are ever compiled."""
    radius = round_up(max(*weights.radius, 1), 3)
    horizontal = widened(weights.horizontal, radius)[radius:] * (2**24 // weights.divisor)
    vertical = np.pad(overlapping_pairs(widened(weights.vertical, radius)), rows)
    return radius, horizontal.astype(np.uint32), vertical
