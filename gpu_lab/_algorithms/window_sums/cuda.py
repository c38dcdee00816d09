"""Launching a kernel that is built on `small_window.cuh` or `any_window.cuh`."""

import math
from typing import Any

import numpy as np

from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div, round_up

CELL_WORDS, CELL_ROWS = 2, 4  # that a thread makes, for a small window
CHUNK = 8  # pixels whose column sums are added up beforehand
SHARED_COLUMN_SUMS = 7 << 10  # with their chunks under 32 KiB, so that several blocks fit at once


def launch_small(
    gpu: Gpu, file: str, images: DeviceArray, out: DeviceArray, window: Window, **extra: Any
) -> None:
    count, height, width, channels = images.shape
    macros = {"CHANNELS": channels, "ALIGNED": aligned(images, out, to=4 * CELL_WORDS)}
    macros |= {"RADIUS_X": window.radius_x, "RADIUS_Y": window.radius_y}
    kernel = CudaKernel(file, "small", CELL_WORDS=CELL_WORDS, CELL_ROWS=CELL_ROWS, **macros)
    cells = Cells(ceil_div(width * channels, 4 * CELL_WORDS), ceil_div(height, CELL_ROWS), count)
    gpu.launch(kernel, cells, images=images, results=out, **extra)


def launch_running(
    gpu: Gpu,
    file: str,
    images: DeviceArray,
    out: DeviceArray,
    window: Window,
    macros: dict[str, int],
    **extra: Any,
) -> None:
    count, height, width, channels = images.shape
    halo, radius_y = round_up(window.radius_x, 4), window.radius_y
    tile_width, tile_rows, pitch = _tile(width, channels, halo)
    tiles = Cells(ceil_div(width, tile_width), ceil_div(height, tile_rows), count)
    macros = macros | {"CHANNELS": channels, "ALIGNED": aligned(images, out), "CHUNK": CHUNK}
    macros |= {"TILE_ROWS": tile_rows, "SKEW": halo - window.radius_x}

    strip_words = (round_up(width, 16) + 2 * halo) * channels // 4
    strip_rows = tiles.rows + 2 * radius_y // tile_rows - 1
    has_strips = 2 * radius_y >= tile_rows
    strips = gpu.empty((count, strip_rows, strip_words, 2) if has_strips else (1,), np.uint32)
    if has_strips:
        kernel = CudaKernel(file, "sum_strips", **macros)
        cells = Cells(strip_words, strip_rows, count)
        gpu.launch(kernel, cells, images=images, strips=strips, halo=halo, radius_y=radius_y)
    tiling = {"halo": halo, "radius_y": radius_y, "tile_width": tile_width, "pitch": pitch}
    gpu.launch_blocks(
        CudaKernel(file, "running", **macros),
        math.prod(tiles),
        block=(256, 1),
        shared_bytes=4 * tile_rows * pitch,
        tiles=tiles,
        images=images,
        results=out,
        strips=strips,
        tiling=tiling | {"strip_words": strip_words, "strip_rows": strip_rows},
        **extra,
    )


def _tile(width: int, channels: int, halo: int) -> tuple[int, int, int]:
    """A tile's width and height, and the length of its rows in shared memory."""
    rows = 8 if halo * channels <= 192 else 4
    widest = max((SHARED_COLUMN_SUMS // rows // channels - 2 * halo) // 16 * 16, 256 // channels)
    tile_width = round_up(ceil_div(width, ceil_div(width, widest)), 16)
    columns = (tile_width + 2 * halo) * channels
    return tile_width, rows, round_up(columns + columns // CHUNK, 8) + 4
