from gpu_lab._algorithms.window_sums.cuda import launch_running, launch_small
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._ops.unsharp.twin import LIFT, fixed_gain


def unsharp(gpu: Gpu, images: DeviceArray, out: DeviceArray, amount: float, window: Window) -> None:
    area = window.area
    if window.is_small:
        scale, factor, shift = fixed_gain(amount, area)
        gain = scale * factor
        weights = {"sample_weight": (1 << shift) + area * gain, "sum_weight": gain}
        launch_small(gpu, "unsharp", images, out, window, shift=shift, **weights)
    else:
        launch_running(
            gpu, "unsharp", images, out, window, {"LIFT": LIFT}, area=area, gain=amount / area
        )
