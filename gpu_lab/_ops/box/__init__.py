"""Box blur: the exact mean of a window, by three methods."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Unpack

import numpy as np

from gpu_lab._algorithms.generic_passes import GenericWindow
from gpu_lab._algorithms.separable import launch_direct
from gpu_lab._algorithms.separable.weights import Separable, division
from gpu_lab._algorithms.window_sums import launch_running, launch_small
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Integer, Pair
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.box import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Work

# The mean of so few 16-bit samples is a half or at least 1/510 from one. A float32 is nearer to it.
MOST_FLOAT32_AREA = 255


def box(
    image: Image,
    radius: int | tuple[int, int] = 2,
    method: Literal["running", "separable", "direct"] = "running",
    **keywords: Unpack[Keywords],
) -> Image:
    """Box blur: the mean of the window that reaches `radius`, or an (x, y) pair, from each pixel.

    All methods give the same result. "direct" adds up each whole window, "separable" reuses the
    sums of its columns, and "running" slides the sums along, at the same cost for any radius.
    """
    return BOX.run(image, keywords, radius, method)


@dataclass(frozen=True)
class Box(Plan):
    radius: tuple[int, int]
    method: str

    types = SAMPLE_TYPES
    cpu_takes_rgba = True
    alpha = Alpha.FILTERED

    @property
    def halo(self) -> Window:
        return Window(*self.radius)

    def taps(self) -> tuple[Taps, Taps]:
        horizontal, vertical = (
            Taps(np.arange(size) - radius, np.ones((1, 2 * radius + 1), np.int32))
            for size, radius in zip(self.source[:2], self.radius, strict=True)
        )
        return horizontal, vertical

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.box(images, self.halo)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        window = self.halo
        if self.method == "direct":
            launch_direct(cpu, images, out, self._weights)
        elif self.method == "running" and window.is_small:
            by_area = division(window.area, bits=16)._asdict()
            launch_small(cpu, __package__, images, out, window, **by_area)
        else:
            reciprocal, bits = self._reciprocal
            mean: dict[str, Any] = {"bias": window.area // 2, "reciprocal": reciprocal}
            if self.method == "running":
                kernel = CpuKernel(
                    __package__, "running", channels=images.shape[3], float_bits=bits
                )
                launch_running(cpu, kernel, images, out, window, **mean)
            else:
                kernel = CpuKernel(__package__, "separable", float_bits=bits)
                rows, cost = self.source.height, 2 + sum(window)
                cpu.launch(
                    kernel, rows, image=images, out=out, cost=cost, **window._asdict(), **mean
                )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.box(gpu, images, out, self._weights, self.method)

    def generic(self) -> Work:
        in_float32 = self.samples.is_float or self.halo.area <= MOST_FLOAT32_AREA
        constants = {"float_bits": 32 if in_float32 else 64}
        return GenericWindow(self.samples, self.halo, __package__, twin.generic, {}, constants)

    @cached_property
    def _weights(self) -> Separable:
        horizontal, vertical = (np.ones(2 * radius + 1, np.int64) for radius in self.radius)
        return Separable(horizontal, vertical, shift=0)

    @cached_property
    def _reciprocal(self) -> tuple[float, int]:
        """What divides by the area exactly, and the bits of the narrowest float in which it does.

        The product never falls as the sum grows, so it is enough to try both sides of each step.
        """
        levels, area = np.arange(1, 256), self.halo.area
        sums = (levels * area - [[1], [0]]).astype(np.float32)
        nearest = np.float32(1 / area)
        for reciprocal in nearest, np.nextafter(nearest, np.float32(2)):
            if ((sums * reciprocal).astype(int) == levels - [[1], [0]]).all():
                return float(reciprocal), 32
        return (1 + 2**-40) / area, 64


BOX = Operation(
    box,
    Box,
    radius=Pair(Integer(0, 255), help="How far the window reaches: 2 makes it 5x5."),
    method=Choice(("running", "separable", "direct"), help="How to sum; the result is the same."),
)
