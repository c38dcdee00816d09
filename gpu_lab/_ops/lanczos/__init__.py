"""Lanczos enlargement by a whole factor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.resampling.weights import LEAST_BITS, Weights, in_integers, lanczos3
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._ops.bilinear import FACTOR
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Tile

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

BEFORE, AFTER = 2, 3  # taps on each side of the pixel that an output follows


def lanczos(image: Image, factor: int = 4, **keywords: Unpack[Keywords]) -> Image:
    """Enlarge `factor` times with the Lanczos3 filter. The input pixels survive."""
    return LANCZOS.run(image, keywords, factor)


@dataclass(frozen=True)
class Lanczos(Plan):
    factor: int

    alpha = Alpha.FILTERED

    @property
    def result(self) -> Shape:
        width, height, channels = self.source
        return Shape(width * self.factor, height * self.factor, channels)

    def taps(self) -> tuple[Taps, Taps]:
        n = self.factor
        weights = lanczos3(np.arange(n)[:, None] / n - np.arange(-BEFORE, AFTER + 1))
        across, down = (Taps(np.arange(side) // n - BEFORE, weights) for side in self.result[:2])
        return across, down

    def tile(self, region: Region) -> Tile:
        n = self.factor
        source = Region(
            max(region.left // n - BEFORE, 0),
            max(region.top // n - BEFORE, 0),
            min((region.right - 1) // n + AFTER + 1, self.source.width),
            min((region.bottom - 1) // n + AFTER + 1, self.source.height),
        )
        return Tile(source, self.moved_to(source), region.moved(-source.left * n, -source.top * n))

    @cached_property
    def _passes(self) -> Enlarge:
        return Enlarge(self.source, *map(_folded, self.taps(), self.source[:2]))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return self._passes.twin(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        self._passes.cpu(cpu, images, out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        self._passes.gpu(gpu, images, out)


def _folded(taps: Taps, size: int) -> Weights:
    """Taps beyond the image give their weight to the edge pixel, so no kernel tests for borders."""
    outputs, count = np.arange(len(taps.first)), min(taps.weights.shape[1], size)
    first = taps.first.clip(0, size - count)
    values = np.zeros((len(first), count), np.int16)
    for tap, weights in enumerate(in_integers(taps.weights, LEAST_BITS).T):
        values[outputs, (taps.first + tap).clip(0, size - 1) - first] += np.tile(weights, size)
    return Weights(first, values, LEAST_BITS)


LANCZOS = Operation(lanczos, Lanczos, factor=FACTOR)
