from typing import Any

import numpy as np

from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.enlarge.cuda import launch_enlarge
from gpu_lab._algorithms.resampling.strips import strips
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.resize.tables import Shrink


def resize(gpu: Gpu, images: DeviceArray, out: DeviceArray, tables: Enlarge | Shrink) -> None:
    if isinstance(tables, Enlarge):
        return launch_enlarge(gpu, "resize", images, out, tables)
    count, height, width, channels = out.shape
    macros = {"CHANNELS": channels, "ALIGNED": aligned(images, to=4)}
    macros |= {"WIDE_HORIZONTAL": tables.wide_horizontal, "WIDE_VERTICAL": tables.wide_vertical}
    vertical = CudaKernel("resize", "filter_vertical", **macros)
    horizontal = CudaKernel("resize", "filter_horizontal", **macros)
    words = ceil_div((images.shape[2] + 3) * channels, 4)  # with room for the zero weights
    for rows in strips(images.shape, height):
        quads = ceil_div(len(rows), 4)
        between = gpu.empty((count, quads, 4 * words, 4), np.int16)
        strip: dict[str, Any] = {"between": between, "first_quad": rows.start // 4}
        cells = Cells(words, quads, count)
        gpu.launch(vertical, cells, images=images, **strip, **tables.for_gpu_vertical)
        strip = {"between": between, "top": rows.start, "pitch": 4 * words}
        cells = Cells(width * channels, quads, count)
        gpu.launch(horizontal, cells, results=out, **strip, **tables.for_gpu_horizontal)
