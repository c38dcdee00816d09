"""The median of a square window, exact in every sample type."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from gpu_lab._algorithms.samples import cpu_constants, nodata_of
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Integer
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.median import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work

LARGEST_NETWORK = 3  # the radius beyond which a sorting network outgrows the registers


def median(image: Image, radius: int = 1, **keywords: Unpack[Keywords]) -> Image:
    """Median: the middle value of each window, which removes specks and keeps edges."""
    return MEDIAN.run(image, keywords, radius)


@dataclass(frozen=True)
class Median(Plan):
    radius: int

    types = SAMPLE_TYPES
    cpu_takes_rgba = True

    @property
    def halo(self) -> tuple[int, int]:
        return self.radius, self.radius

    @property
    def cpu_keeps_alpha(self) -> bool:
        return self.radius <= LARGEST_NETWORK

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.median(images, self.samples, self.radius)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        constants, radius = cpu_constants(self.samples), self.radius
        arguments: dict[str, Any] = {"nodata": nodata_of(self.samples)}
        if radius <= LARGEST_NETWORK:
            kernel = CpuKernel(__package__, "by_network", fixed_radius=radius, **constants)
        elif self.is_fast:
            kernel, arguments = CpuKernel(__package__, "by_histogram"), {}
        else:
            kernel = CpuKernel(__package__, "by_bisection", **constants)
        arguments |= {"image": images, "out": out, "radius": radius}
        cpu.launch(
            kernel, self.source.height, min_rows=16 * radius + 1, cost=radius**2, **arguments
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        launch = cuda.by_network if self.radius <= LARGEST_NETWORK else cuda.by_sorted_tiles
        launch(gpu, images, out, self.samples, self.radius)

    def generic(self) -> Work:
        return self


MEDIAN = Operation(
    median, Median, radius=Integer(0, 15, help="How far the window reaches: 1 makes it 3x3.")
)
