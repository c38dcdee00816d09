"""The Roberts cross edge detector."""

from typing import Unpack

import numpy as np

from gpu_lab._algorithms.generic_stencil import GenericStencil
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.roberts import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work


def roberts(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Edge strength from the two diagonal differences of each 2×2 square (Roberts cross)."""
    return ROBERTS.run(image, keywords)


class Roberts(Plan):
    types = SAMPLE_TYPES
    cpu_takes_rgba = cpu_keeps_alpha = True
    halo = 1, 1

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.roberts(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "roberts")
        cpu.launch(kernel, self.source.height, image=images, out=out, cost=2)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.roberts(gpu, images, out)

    def generic(self) -> Work:
        return GenericStencil(self.samples, __package__, twin.generic_roberts)


ROBERTS = Operation(roberts, Roberts)
