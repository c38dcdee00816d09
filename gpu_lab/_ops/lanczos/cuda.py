from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.enlarge.cuda import launch_enlarge
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu


def lanczos(gpu: Gpu, images: DeviceArray, out: DeviceArray, tables: Enlarge) -> None:
    launch_enlarge(gpu, "lanczos", images, out, tables)
