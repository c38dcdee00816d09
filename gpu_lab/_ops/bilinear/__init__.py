"""Bilinear enlargement by a whole factor, exact in integers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from gpu_lab._algorithms.generic_resampling import GenericResampling
from gpu_lab._algorithms.resampling import windows
from gpu_lab._algorithms.resampling.size import FACTOR, nearest_by_factor
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.bilinear import cuda, twin
from gpu_lab._ops.nearest import Nearest
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Tile

SMALL_FACTORS = 8  # up to this, each factor has a CPU kernel of its own


def bilinear(image: Image, factor: int = 2, **keywords: Unpack[Keywords]) -> Image:
    """Enlarge by interpolating linearly between pixels, to (W−1)·factor+1 by (H−1)·factor+1."""
    return BILINEAR.run(image, keywords, factor)


@dataclass(frozen=True)
class Bilinear(Plan):
    factor: int

    types = SAMPLE_TYPES
    cpu_takes_rgba = True
    alpha = Alpha.FILTERED

    @property
    def result(self) -> Shape:
        width, height, channels = self.source
        return Shape((width - 1) * self.factor + 1, (height - 1) * self.factor + 1, channels)

    def taps(self) -> tuple[Taps, Taps]:
        width, height, _ = self.source
        return twin.taps(width, self.factor), twin.taps(height, self.factor)

    def nearest_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        return nearest_by_factor(self.source, self.result, self.factor)

    def generic(self) -> GenericResampling:
        return GenericResampling(self, "bilinear")

    def tile(self, region: Region) -> Tile:
        n = self.factor
        right, bottom = (ceil_div(stop - 1, n) + 1 for stop in (region.right, region.bottom))
        source = Region(region.left // n, region.top // n, right, bottom)
        return Tile(source, self.moved_to(source), region.moved(-source.left * n, -source.top * n))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.bilinear(images, self.factor)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.factor == 1:
            return self._copy.cpu(cpu, images, out)
        small_factor = self.factor if self.factor <= SMALL_FACTORS else 0
        kernel = CpuKernel(__package__, "bilinear", small_factor=small_factor)
        rows = self.source.height
        cpu.launch(kernel, rows, image=images, out=out, min_rows=16, cost=0.25, **self._for_cpu)

    @cached_property
    def _for_cpu(self) -> dict[str, Any]:
        channels = self.source.channels
        first, weights = twin.taps(self.source.width, self.factor)
        offsets = windows.padded(windows.byte_offsets(first, channels), BLOCK)
        starts, places = windows.windows(offsets, GROUP // 2)
        orders = places[..., None] + [0, channels]
        weights = weights[np.arange(places.size) // channels % self.factor]
        table = np.stack([orders.reshape(-1, GROUP), weights.reshape(-1, GROUP)], axis=1)
        return {
            "factor": self.factor,
            "starts": windows.by_block(starts[:, None], 2),
            "table": windows.by_block(table.astype(np.uint8), 4),
        }

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        if self.factor == 1:
            return self._copy.gpu(gpu, images, out)
        cuda.bilinear(gpu, images, out, self.factor)

    @cached_property
    def _copy(self) -> Nearest:
        """For factor 1, which has no reciprocal below 1."""
        return Nearest.of(self.source, self.source[:2])


BILINEAR = Operation(bilinear, Bilinear, takes_border=False, factor=FACTOR)
