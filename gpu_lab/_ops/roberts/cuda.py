from gpu_lab._algorithms.stencil.cuda import launch_stencil
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu


def roberts(gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
    launch_stencil(gpu, "roberts", "roberts", images, out)
