import math
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.compare.twin import (
    C1,
    C2,
    GENERIC_TOTALS,
    HALO,
    RADIUS,
    SSIM_UNIT,
    STRIP_ROWS,
    TOTALS,
    WEIGHTS,
)

BLOCK = (128, 1)
TILE_WIDTH, TILE_HEIGHT = 116, 4  # in windows
BYTES_PER_THREAD = 128  # at most

_MACROS = {"TOTALS": TOTALS, "TILE_WIDTH": TILE_WIDTH, "TILE_HEIGHT": TILE_HEIGHT, "RADIUS": RADIUS}


def add_up(gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray) -> None:
    def launch(name: str, blocks: int, **arguments: Any) -> None:
        kernel = CudaKernel("compare", name, C1=C1, C2=C2, SSIM_UNIT=SSIM_UNIT, **_MACROS)
        gpu.launch_blocks(kernel, blocks, totals=totals, block=BLOCK, **arguments)

    count, height, width, channels = a.shape
    size, threads = height * width * channels, math.prod(gpu.block(BLOCK))
    launch("clear_totals", ceil_div(count * TOTALS, threads), count=count * TOTALS)
    parts = gpu.parts(a, BYTES_PER_THREAD, BLOCK)
    tasks = count * parts
    launch("add_moments", tasks, images=a, others=b, size=size, parts=parts, tasks=tasks)
    if min(width, height) > HALO:
        columns, rows = ceil_div(width - HALO, TILE_WIDTH), ceil_div(height - HALO, TILE_HEIGHT)
        tiles = {"columns": columns, "rows": rows, "count": count * rows * columns * channels}
        launch("add_ssim", tiles["count"], images=a, others=b, tiles=tiles, weights=WEIGHTS)


def generic_add_up(
    gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray, given: dict[str, Any]
) -> None:
    def launch(name: str, cells: Cells, **arguments: Any) -> None:
        macros = {"TOTALS": GENERIC_TOTALS, "RADIUS": RADIUS, "STRIP_ROWS": STRIP_ROWS}
        gpu.launch(CudaKernel("compare", name, SAMPLE=a.dtype, **macros), cells, **arguments)

    count, height, width, channels = a.shape
    length, strips = width * channels, ceil_div(height, STRIP_ROWS)
    means = gpu.empty((count, max(height - HALO, 1), 4, length), np.float64)
    of_strips = gpu.empty((count, strips, GENERIC_TOTALS, length), np.float64)
    both = {"images": a, "others": b, "means": means, "weights": given["weights"]}
    if min(width, height) > HALO:
        launch(
            "smooth_columns", Cells(length, height - HALO, count), nodata=given["nodata"], **both
        )
    launch("add_columns", Cells(length, strips, count), of_strips=of_strips, **both | given)
    cells = Cells(GENERIC_TOTALS * length, 1, count)
    launch("add_strips", cells, of_strips=of_strips, totals=totals, strips=strips)
