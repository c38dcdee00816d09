"""Unsharp masking.

The result is I + gain·(area·I − sum), with gain = amount / area. The bracket is an exact integer,
so only the gain and the product are rounded: by under 0.02 of a level in all.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._algorithms.window_sums import WindowSums
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Integer, Pair
from gpu_lab._runtime.operation import Image, Operation

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

MOST_SHIFT = 22  # a sample shifted so far, plus a product of two int16, still fits in int32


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
class Unsharp(WindowSums):
    amount: float
    radius: tuple[int, int]

    family = "unsharp"

    @cached_property
    def _fixed_gain(self) -> tuple[int, int, int]:
        """For a small window, gain = scale·factor / 2^shift, in steps that fit 16-bit lanes."""
        scale = 32767 // (255 * (self.area - 1))
        rest = self.amount / self.area / scale
        shift = next(s for s in range(MOST_SHIFT, 16, -1) if rest * 2**s <= 32767)
        return scale, round(rest * 2**shift), shift

    def twin(self, images: np.ndarray) -> np.ndarray:
        excess = self.area * images.astype(np.int32) - self.sums(images)
        if self.is_small:
            scale, factor, shift = self._fixed_gain
            boost = excess * scale * factor + (1 << shift - 1) >> shift
        else:
            # Made positive, so that cutting off the fraction rounds it.
            lifted = excess.astype(np.float32) * np.float32(self.amount / self.area) + 4096.5
            boost = lifted.astype(np.int32) - 4096
        result: np.ndarray = (images + boost).clip(0, 255).astype(np.uint8)
        return result

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.is_small:
            self.small_on_cpu(cpu, images, out, self.area, *self._fixed_gain)
        else:
            self.running_on_cpu(cpu, images, out, 0, self.area, self.amount / self.area)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        if self.is_small:
            scale, factor, shift = self._fixed_gain
            gain = scale * factor
            self.small_on_gpu(gpu, images, out, (1 << shift) + self.area * gain, gain, shift)
        else:
            self.running_on_gpu(gpu, images, out, self.area, self.amount / self.area)


UNSHARP = Operation(
    unsharp,
    Unsharp,
    amount=Float(0, 10, help="How much of the difference from the mean to add, up to 10."),
    radius=Pair(Integer(0, 255), help="How far the window reaches: 2 makes it 5x5."),
)
