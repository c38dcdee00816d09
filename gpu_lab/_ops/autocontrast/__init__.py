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
from gpu_lab._model.options import Keywords
from gpu_lab._ops.autocontrast import cuda, twin
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

PART_BYTES, MOST_PARTS = 1 << 16, 64  # on the CPU


def autocontrast(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Stretch the levels so that the darkest becomes 0 and the brightest 255.

    All colour channels of an image share one stretch. A flat image is unchanged.
    """
    return AUTOCONTRAST.run(image, keywords)


@dataclass(frozen=True)
class Autocontrast(Plan):
    known_range: tuple[int, int] | None = None  # of the whole image, when this is a tile of it

    needs_statistics = True
    bands_alone = False

    def twin(self, images: np.ndarray) -> np.ndarray:
        return np.stack([twin.stretch(i, *self.known_range or self.statistics(i)) for i in images])

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        count, size = len(images), math.prod(self.source)
        parts = min(ceil_div(size, PART_BYTES), MOST_PARTS)
        run: dict[str, Any] = {"image": images, "size": size, "parts": parts}
        ranges = self._known_ranges(count)
        if ranges is None and parts > 1:
            ranges = cpu.temporary((count, 1, parts, 2))
            kernel = CpuKernel(__package__, "find_ranges")
            cpu.launch(kernel, parts, ranges=ranges, cost=0.25, **run)
        ranges = images if ranges is None else ranges
        run |= {"ranges": ranges, "range_bytes": ranges.size // count}
        cpu.launch(CpuKernel(__package__, "stretch"), parts, out=out, cost=0.5, **run)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.autocontrast(gpu, images, out, self._known_ranges(images.shape[0]))

    def _known_ranges(self, count: int) -> np.ndarray | None:
        return np.full((count, 1, 1, 2), self.known_range, np.uint8) if self.known_range else None

    def statistics(self, image: np.ndarray) -> tuple[int, int]:
        return int(image.min()), int(image.max())

    def with_statistics(self, statistics: Sequence[tuple[int, int]]) -> Plan:
        lows, highs = zip(*statistics, strict=True)
        return replace(self, known_range=(min(lows), max(highs)))


AUTOCONTRAST = Operation(autocontrast, Autocontrast, takes_border=False)
