"""JPEG's loss: 8×8 blocks through the DCT, the quantiser, and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Integer
from gpu_lab._ops.dct import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan


def dct(image: Image, quality: int = 50, **keywords: Unpack[Keywords]) -> Image:
    """JPEG's loss: quantise the DCT of each 8×8 block, and transform it back.

    Every colour channel gets JPEG's standard luminance table, scaled by `quality` as libjpeg does.
    """
    return DCT.run(image, keywords, quality)


@dataclass(frozen=True)
class Dct(Plan):
    quality: int

    @property
    def grid(self) -> int:
        return 8

    @cached_property
    def factors(self) -> np.ndarray:
        return twin.quantiser_factors(self.quality)

    @property
    def is_fast(self) -> bool:
        return True

    def generic(self) -> Plan:
        """The definition has no way to leave samples out; missing ones only stay missing."""
        return self

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.dct(images, self.factors)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel, stripes = CpuKernel(__package__, "dct"), ceil_div(self.source.height, 8)
        cpu.launch(kernel, stripes, image=images, out=out, factors=self.factors, cost=6)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.dct(gpu, images, out, self.factors)


DCT = Operation(
    dct,
    Dct,
    takes_border=False,
    quality=Integer(1, 100, help="JPEG quality; 50 is the standard table."),
)
