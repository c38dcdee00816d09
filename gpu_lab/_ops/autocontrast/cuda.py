import math
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div

BYTES_PER_THREAD, MOST_PARTS = 128, 1024
BLOCK = (128, 1)


def autocontrast(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, known_ranges: np.ndarray | None
) -> None:
    count, size = images.shape[0], math.prod(images.shape[1:])
    parts = min(ceil_div(size, BYTES_PER_THREAD * math.prod(gpu.block(BLOCK))), MOST_PARTS)
    tasks = count * parts
    run: dict[str, Any] = {"images": images, "size": size, "parts": parts, "tasks": tasks}
    ranges = images if known_ranges is None else known_ranges
    if parts > 1 and known_ranges is None:
        ranges = gpu.empty((count, parts, 2), np.uint8)
        kernel = CudaKernel("autocontrast", "find_ranges")
        gpu.launch_blocks(kernel, tasks, ranges=ranges, block=BLOCK, **run)
    run |= {"ranges": ranges, "range_bytes": math.prod(ranges.shape[1:])}
    gpu.launch_blocks(CudaKernel("autocontrast", "stretch"), tasks, results=out, block=BLOCK, **run)
