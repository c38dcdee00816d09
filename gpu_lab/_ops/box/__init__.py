"""Box blur: the exact mean of a window, by three methods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from gpu_lab._algorithms.separable import Separable, division, scratch_bytes
from gpu_lab._algorithms.window_sums import WindowSums
from gpu_lab._backends.kernel import Kernel
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Integer, Pair
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Taps

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu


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
class Box(WindowSums):
    radius: tuple[int, int]
    method: str

    alpha = Alpha.FILTERED
    family = "box"

    def taps(self) -> tuple[Taps, Taps]:
        across, down = (
            Taps(np.arange(size) - radius, np.ones((1, 2 * radius + 1), np.int32))
            for size, radius in zip(self.source[:2], self.radius, strict=True)
        )
        return across, down

    def twin(self, images: np.ndarray) -> np.ndarray:
        return ((self.sums(images) + self.area // 2) // self.area).astype(np.uint8)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.method == "direct":
            self._filter.direct_on_cpu(cpu, images, out)
        elif self.method == "separable":
            self._separable_on_cpu(cpu, images, out)
        elif self.is_small:
            self.small_on_cpu(cpu, images, out, *division(self.area, bits=16))
        else:
            reciprocal, bits = self._reciprocal
            self.running_on_cpu(cpu, images, out, self.area // 2, reciprocal, float_bits=bits)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        if self.method == "direct":
            self._filter.direct_on_gpu(gpu, images, out)
        elif self.method == "separable":
            self._filter.two_passes_on_gpu(gpu, images, out)
        else:
            launch = self.small_on_gpu if self.is_small else self.running_on_gpu
            launch(gpu, images, out, np.array(division(self.area), np.uint32))

    def _separable_on_cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        _, height, channels = frame = self.source
        reciprocal, bits = self._reciprocal
        cpu.launch(
            Kernel("box", "separable", float_bits=bits),
            height,
            *(images, out, frame.row_bytes, height, channels, *self.radius),
            *(self.area // 2, reciprocal),
            scratch=scratch_bytes(frame.row_bytes, self.radius),
            cost=2 + sum(self.radius),
        )

    @cached_property
    def _filter(self) -> Separable:
        across, down = (np.ones(2 * radius + 1, np.int64) for radius in self.radius)
        return Separable(across, down, shift=0)

    @cached_property
    def _reciprocal(self) -> tuple[float, int]:
        """What divides by the area exactly, and the bits of the narrowest float in which it does.

        The product never falls as the sum grows, so it is enough to try both sides of each step.
        """
        levels = np.arange(1, 256)
        sums = (levels * self.area - [[1], [0]]).astype(np.float32)
        nearest = np.float32(1 / self.area)
        for reciprocal in nearest, np.nextafter(nearest, np.float32(2)):
            if ((sums * reciprocal).astype(int) == levels - [[1], [0]]).all():
                return float(reciprocal), 32
        return (1 + 2**-40) / self.area, 64


BOX = Operation(
    box,
    Box,
    radius=Pair(Integer(0, 255), help="How far the window reaches: 2 makes it 5x5."),
    method=Choice(("running", "separable", "direct"), help="How to sum; the result is the same."),
)
