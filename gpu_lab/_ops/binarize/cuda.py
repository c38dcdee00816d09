import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.binarize.lots import Keys
from gpu_lab._ops.binarize.twin import BLUE, GREEN, RED


def windows(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, side: int, divisor: int, keys: Keys
) -> None:
    (count, height, width, _), grey = images.shape, _grey(gpu, images)
    words = 4 if side == 3 and aligned(grey, out) else 1 if side > 7 else 2
    layout = {"CHANNELS": 1, "ALIGNED": aligned(grey, out, to=4 * words)}
    kernel = CudaKernel("binarize", "windows", SIDE=side, CELL_WORDS=words, **layout)
    cells = Cells(ceil_div(width, 4 * words), height, count)
    gpu.launch(kernel, cells, images=grey, results=out, divisor=divisor, **keys._asdict())


def blocks(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, side: int, divisor: int, keys: Keys
) -> None:
    (count, height, width, _), grey = images.shape, _grey(gpu, images)
    kernel = CudaKernel("binarize", "blocks", CHANNELS=1, ALIGNED=False, SIDE=side)
    cells = Cells(ceil_div(width, side), ceil_div(height, side), count)
    gpu.launch(kernel, cells, images=grey, results=out, divisor=divisor, **keys._asdict())


def _grey(gpu: Gpu, images: DeviceArray) -> DeviceArray:
    count, height, width, channels = images.shape
    if channels == 1:
        return images
    grey = gpu.empty((count, height, width, 1), np.uint8)
    layout = {"CHANNELS": 3, "ALIGNED": aligned(images, grey)}
    kernel = CudaKernel("binarize", "grey", RED=RED, GREEN=GREEN, BLUE=BLUE, **layout)
    gpu.launch(kernel, Cells(ceil_div(width, 16), height, count), images=images, results=grey)
    return grey
