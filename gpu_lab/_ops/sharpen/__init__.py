"""Sharpening with a fixed 3×3 kernel."""

from typing import Unpack

import numpy as np

from gpu_lab._algorithms.generic_stencil import GenericStencil
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.sharpen import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work


def sharpen(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Sharpen: nine times each pixel, less its eight neighbours."""
    return SHARPEN.run(image, keywords)


class Sharpen(Plan):
    types = SAMPLE_TYPES
    cpu_takes_rgba = cpu_keeps_alpha = True
    halo = 1, 1

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.sharpen(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "sharpen")
        cpu.launch(kernel, self.source.height, image=images, out=out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.sharpen(gpu, images, out)

    def generic(self) -> Work:
        return GenericStencil(self.samples, __package__, twin.generic_sharpen)


SHARPEN = Operation(sharpen, Sharpen)
