"""Unsharp masking."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from gpu_lab._algorithms.generic_passes import GenericWindow
from gpu_lab._algorithms.window_sums import launch_running, launch_small
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Integer, Pair
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.unsharp import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work


def unsharp(
    image: Image,
    amount: float = 0.5,
    radius: int | tuple[int, int] = 2,
    **keywords: Unpack[Keywords],
) -> Image:
    """Sharpen by adding `amount` times each pixel's difference from the mean of its window.

    `radius` may be an (x, y) pair; 2 makes the window 5×5.
    """
    return UNSHARP.run(image, keywords, amount, radius)


@dataclass(frozen=True)
class Unsharp(Plan):
    amount: float
    radius: tuple[int, int]

    types = SAMPLE_TYPES
    cpu_takes_rgba = True

    @property
    def halo(self) -> Window:
        return Window(*self.radius)

    @property
    def cpu_keeps_alpha(self) -> bool:
        return self.halo.is_small

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.unsharp(images, self.amount, self.halo)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        window, area = self.halo, self.halo.area
        if window.is_small:
            gain = twin.fixed_gain(self.amount, area)._asdict()
            launch_small(cpu, __package__, images, out, window, area=area, **gain)
        else:
            kernel = CpuKernel(__package__, "running", channels=self.source.channels)
            launch_running(
                cpu, kernel, images, out, window, bias=0, area=area, gain=self.amount / area
            )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.unsharp(gpu, images, out, self.amount, self.halo)

    def generic(self) -> Work:
        extra = {"gain": self.amount / self.halo.area}
        return GenericWindow(self.samples, self.halo, __package__, twin.generic, extra, {})


UNSHARP = Operation(
    unsharp,
    Unsharp,
    amount=Float(0, 10, help="How much of the difference from the mean to add, up to 10."),
    radius=Pair(Integer(0, 255), help="How far the window reaches: 2 makes it 5x5."),
)
