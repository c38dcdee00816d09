from gpu_lab._algorithms.stencil.cuda import launch_stencil
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._ops.sobel.twin import ARCTANGENT


def sobel(gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
    launch_stencil(gpu, "sobel", "sobel", images, out)


def sobel_direction(gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
    launch_stencil(gpu, "sobel", "sobel_direction", images, out, words=1, arctangent=ARCTANGENT)
