"""What `box` and `unsharp` share: running sums over a rectangular window.

Each has the kernels `small` and `running` on both processors, and only says what becomes of a sum.
"""

from typing import Any

import numpy as np

from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel


def launch_small(
    cpu: Cpu, package: str, image: np.ndarray, out: np.ndarray, window: Window, **extra: Any
) -> None:
    kernel, rows = CpuKernel(package, "small", radius_x=window.radius_x), image.shape[1]
    cpu.launch(kernel, rows, image=image, out=out, radius_y=window.radius_y, min_rows=32, **extra)


def launch_running(
    cpu: Cpu, kernel: CpuKernel, image: np.ndarray, out: np.ndarray, window: Window, **extra: Any
) -> None:
    rows, arguments = image.shape[1], window._asdict() | extra
    # A band starts by summing a whole window, so it should be a few windows high.
    min_rows = min(32 + 8 * window.radius_y, max(rows // cpu.workers, 1))
    cpu.launch(kernel, rows, image=image, out=out, min_rows=min_rows, cost=2, **arguments)
