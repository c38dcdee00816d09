"""Stretching an image's levels to the full range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.autocontrast import cuda, twin
from gpu_lab._ops.autocontrast.generic import GenericStretch
from gpu_lab._ops.autocontrast.search import Search
from gpu_lab._ops.autocontrast.twin import Range
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan

PART_BYTES, MOST_PARTS = 1 << 16, 64  # on the CPU


def autocontrast(image: Image, cutoff: float = 0, **keywords: Unpack[Keywords]) -> Image:
    """Stretch the levels so that the darkest becomes black and the brightest white.

    Those are the ends of an integer type's range, and 0 and 1 for floats. All colour channels of an
    image share one stretch. Transparent pixels and NaN have no say. A flat image is unchanged.
    """
    return AUTOCONTRAST.run(image, keywords, cutoff)


@dataclass(frozen=True)
class Autocontrast(Plan):
    cutoff: float = 0
    known_range: Range | None = None  # of the whole image, when this is a tile of it
    search: Search | None = None  # for that range, between the passes that a cutoff takes

    types = SAMPLE_TYPES
    bands_alone = False
    alpha = Alpha.SEEN
    cpu_takes_rgba = cpu_keeps_alpha = True

    @property
    def is_fast(self) -> bool:
        return super().is_fast and not self.cutoff

    def generic(self) -> GenericStretch:
        return GenericStretch(self.samples, self.cutoff, self.known_range)

    def seeing_alpha(self) -> GenericStretch:
        return replace(self.generic(), fast=self if self.is_fast else None)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return self.generic().twin(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        count, size = len(images), math.prod(self.source)
        parts = min(ceil_div(size, PART_BYTES), MOST_PARTS)
        run: dict[str, Any] = {"image": images, "size": size, "parts": parts}
        ranges = self._known_ranges(count)
        is_rgba = self.source.channels == 4
        if ranges is None and (parts > 1 or is_rgba):
            ranges = cpu.temporary((count, 1, parts, 2))
            kernel = CpuKernel(__package__, "find_ranges", is_rgba=is_rgba)
            cpu.launch(kernel, parts, ranges=ranges, cost=0.25, **run)
        ranges = images if ranges is None else ranges
        run |= {"ranges": ranges, "range_bytes": ranges.size // count}
        cpu.launch(
            CpuKernel(__package__, "stretch", is_rgba=is_rgba), parts, out=out, cost=0.5, **run
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.autocontrast(gpu, images, out, self._known_ranges(images.shape[0]))

    def _known_ranges(self, count: int) -> np.ndarray | None:
        return np.full((count, 1, 1, 2), self.known_range, np.uint8) if self.known_range else None

    @property
    def statistics_passes(self) -> int:
        return self._search.passes if self.cutoff else 1

    @property
    def _search(self) -> Search:
        return self.search or Search.of(self.samples.dtype, self.cutoff)

    def statistics(self, image: np.ndarray) -> Any:
        values = twin.counted(image, self.samples)
        return self._search.counts(values) if self.cutoff else twin.range_of(values, 0)

    def with_statistics(self, statistics: Sequence[Any]) -> Plan:
        if not self.cutoff:
            lows, highs = zip(*statistics, strict=True)
            return replace(self, known_range=(min(lows), max(highs)))
        search = self._search.narrowed(statistics)
        return replace(self, search=search, known_range=None if search.passes else search.range)


@dataclass(frozen=True)
class _Cutoff(Float):
    metavar = "PERCENT"

    def check(self, name: str, value: Any) -> Any:
        if (percent := super().check(name, value)) == self.high:
            raise ArgumentError(f"{name} must be below {self.high}, or no sample is left.")
        return percent

    @property
    def range(self) -> str:
        return f"from {self.low} to below {self.high}"


AUTOCONTRAST = Operation(
    autocontrast,
    Autocontrast,
    takes_border=False,
    cutoff=_Cutoff(0, 50, help="The percentage of samples to clamp at each end, such as 0.5."),
)
