"""The Sobel gradient: its length, or its direction."""

from typing import Unpack

import numpy as np

from gpu_lab._algorithms.generic_stencil import GenericStencil
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.sobel import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work


def sobel(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Edge strength: the length of the 3×3 Sobel gradient."""
    return SOBEL.run(image, keywords)


def sobel_direction(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """The angle of the Sobel gradient, in 256ths of a turn: 0 is brighter to the right, 64 below.

    Where there is no gradient it is 0.
    """
    return SOBEL_DIRECTION.run(image, keywords)


class Sobel(Plan):
    types = SAMPLE_TYPES
    cpu_takes_rgba = cpu_keeps_alpha = True
    halo = 1, 1

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.sobel(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "sobel")
        cpu.launch(kernel, self.source.height, image=images, out=out, cost=2)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.sobel(gpu, images, out)

    def generic(self) -> Work:
        return GenericStencil(self.samples, __package__, twin.generic_sobel)


class SobelDirection(Plan):
    types = SAMPLE_TYPES
    cpu_takes_rgba = cpu_keeps_alpha = True
    halo = 1, 1

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.sobel_direction(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "sobel_direction")
        cpu.launch(
            kernel, self.source.height, image=images, out=out, arctangent=twin.ARCTANGENT, cost=4
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.sobel_direction(gpu, images, out)

    def generic(self) -> Work:
        turn = 255.5 if self.samples.is_whole else 256.0  # what would be stored as 256 is 0
        extra = {"arctangent": twin.FINE_ARCTANGENT, "turn": turn}
        return GenericStencil(self.samples, __package__, twin.generic_direction, extra)


SOBEL = Operation(sobel, Sobel)
SOBEL_DIRECTION = Operation(sobel_direction, SobelDirection, flag_of=(SOBEL, "direction"))
