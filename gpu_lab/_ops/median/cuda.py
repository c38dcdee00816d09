import math

import numpy as np

from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples

MOST_ROWS = 8  # that a thread makes at radius 1, where finding its cell costs as much as a median
ENTRIES = {"uint8": np.uint32, "uint16": np.uint32, "int16": np.int32, "float32": np.int64}


def by_network(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, samples: Samples, radius: int
) -> None:
    count, height, width, channels = images.shape
    # Where a missing neighbour has the centre's value, windows share nothing.
    rows = 2 if radius and samples.nodata is None else 1
    macros = {"RADIUS": radius, "CELL_ROWS": rows, **cuda_macros(samples)}
    kernel, cells = CudaKernel("median", "median", **macros), Cells(width * channels, height, count)
    each = gpu.cell_rows(cells, MOST_ROWS, least=rows) if radius == 1 else rows
    nodata = nodata_of(samples)
    gpu.launch(
        kernel, cells.joined(each), images=images, results=out, cell_rows=each, nodata=nodata
    )


def by_sorted_tiles(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, samples: Samples, radius: int
) -> None:
    count, height, width, channels = images.shape
    entries, entry = 1024 if radius <= 8 else 2048, np.dtype(ENTRIES[images.dtype.name])
    span = math.isqrt(entries)
    tile = span - 2 * radius
    tiles = Cells(ceil_div(width, tile) * channels, ceil_div(height, tile), count)
    gpu.launch_blocks(
        CudaKernel("median", "median_large", Entry=entry, **cuda_macros(samples)),
        math.prod(tiles),
        block=(256, 1),
        shared_bytes=entries * entry.itemsize + 2 * tile * entries // 8,
        tiles=tiles,
        images=images,
        results=out,
        radius=radius,
        span=span,
        count=entries,
        nodata=nodata_of(samples),
    )
