from gpu_lab._algorithms.separable.cuda import launch_direct, launch_two_passes
from gpu_lab._algorithms.separable.weights import Separable, division
from gpu_lab._algorithms.window_sums.cuda import launch_running, launch_small
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu


def box(gpu: Gpu, images: DeviceArray, out: DeviceArray, weights: Separable, method: str) -> None:
    window = Window(*weights.radius)
    if method == "direct":
        launch_direct(gpu, "box", images, out, weights)
    elif method == "separable":
        launch_two_passes(gpu, "box", images, out, weights)
    elif window.is_small:
        launch_small(gpu, "box", images, out, window, division=division(window.area))
    else:
        launch_running(gpu, "box", images, out, window, {}, division=division(window.area))
