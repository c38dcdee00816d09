"""Lanczos enlargement by a whole factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np

from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.enlarge.twin import enlarge
from gpu_lab._algorithms.generic_resampling import GenericResampling
from gpu_lab._algorithms.resampling.size import FACTOR, nearest_by_factor
from gpu_lab._algorithms.resampling.weights import Weights
from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.lanczos import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Tile


def lanczos(image: Image, factor: int = 4, **keywords: Unpack[Keywords]) -> Image:
    """Enlarge `factor` times with the Lanczos3 filter. The input pixels survive."""
    return LANCZOS.run(image, keywords, factor)


@dataclass(frozen=True)
class Lanczos(Plan):
    factor: int

    types = SAMPLE_TYPES
    cpu_takes_rgba = True
    alpha = Alpha.FILTERED

    @property
    def result(self) -> Shape:
        width, height, channels = self.source
        return Shape(width * self.factor, height * self.factor, channels)

    def taps(self) -> tuple[Taps, Taps]:
        width, height, _ = self.source
        return twin.taps(width, self.factor), twin.taps(height, self.factor)

    def nearest_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        return nearest_by_factor(self.source, self.result, self.factor)

    def generic(self) -> GenericResampling:
        return GenericResampling(self, "lanczos")

    def tile(self, region: Region) -> Tile:
        n = self.factor
        source = Region(
            max(region.left // n - twin.BEFORE, 0),
            max(region.top // n - twin.BEFORE, 0),
            min((region.right - 1) // n + twin.AFTER + 1, self.source.width),
            min((region.bottom - 1) // n + twin.AFTER + 1, self.source.height),
        )
        return Tile(source, self.moved_to(source), region.moved(-source.left * n, -source.top * n))

    @cached_property
    def _weights(self) -> tuple[Weights, Weights]:
        horizontal, vertical = map(twin.folded, self.taps(), self.source[:2])
        return horizontal, vertical

    @cached_property
    def _tables(self) -> Enlarge:
        return Enlarge(*self._weights, self.source.channels)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return enlarge(images, *self._weights)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        self._tables.cpu(cpu, __package__, images, out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.lanczos(gpu, images, out, self._tables)


LANCZOS = Operation(lanczos, Lanczos, takes_border=False, factor=FACTOR)
