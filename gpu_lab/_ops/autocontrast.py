"""Stretching an image's levels to the full range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._core.operation import Image, Operation
from gpu_lab._core.options import Keywords
from gpu_lab._core.plan import Plan
from gpu_lab._kernel import Kernel, ceil_div

if TYPE_CHECKING:
    from gpu_lab._backends.device import DeviceArray
    from gpu_lab._backends.launcher import Gpu
    from gpu_lab._cpu.launcher import Cpu

# One kernel finds the range of each part of an image, and the next one merges those and stretches.
CPU_PART_BYTES, CPU_PARTS = 1 << 14, 64
GPU_BYTES_PER_THREAD, GPU_PARTS = 128, 1024
GPU_BLOCK = (128, 1)

_FIND_RANGES, _STRETCH = Kernel("autocontrast", "find_ranges"), Kernel("autocontrast", "stretch")


def autocontrast(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Stretch the levels so that the darkest becomes 0 and the brightest 255.

    All colour channels of an image share one stretch. A flat image is unchanged.
    """
    return AUTOCONTRAST.run(image, keywords)


@dataclass(frozen=True)
class Autocontrast(Plan):
    known_range: tuple[int, int] | None = None  # of the whole image, when this is a piece of it

    needs_survey = True

    def twin(self, images: np.ndarray) -> np.ndarray:
        results = []
        for image in images:
            low, high = self.known_range or self.survey(image)
            levels = np.arange(256)
            if high > low:
                levels = np.floor((levels - low) * 255 / (high - low) + 0.5)
            results.append(levels.clip(0, 255).astype(np.uint8)[image])
        return np.stack(results)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        size = self.source.row_bytes * self.source.height
        parts = min(ceil_div(size, CPU_PART_BYTES), CPU_PARTS)
        if self.known_range:
            ranges = self._known_ranges(len(images), parts)
        else:
            ranges = np.empty((len(images), 1, parts, 2), np.uint8)
            cpu.launch(_FIND_RANGES, parts, images, ranges, size, parts, scratch=128, cost=0.25)
        cpu.launch(_STRETCH, parts, images, ranges, out, size, parts, scratch=256, cost=0.5)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, size = images.shape[0], self.source.row_bytes * self.source.height
        x, y = gpu.block(GPU_BLOCK)
        parts = min(ceil_div(size, GPU_BYTES_PER_THREAD * x * y), GPU_PARTS)
        tasks = count * parts
        ranges: np.ndarray | DeviceArray
        if self.known_range:
            ranges = self._known_ranges(count, parts)
        else:
            ranges = gpu.empty((tasks, 2), np.uint8)
            arguments = (images, ranges, size, parts, tasks)
            gpu.launch_blocks(_FIND_RANGES, tasks, *arguments, block=GPU_BLOCK)
        gpu.launch_blocks(_STRETCH, tasks, images, ranges, out, size, parts, tasks, block=GPU_BLOCK)

    def _known_ranges(self, count: int, parts: int) -> np.ndarray:
        return np.full((count, 1, parts, 2), self.known_range, np.uint8)

    def survey(self, image: np.ndarray) -> tuple[int, int]:
        return int(image.min()), int(image.max())

    def surveyed(self, findings: Sequence[tuple[int, int]]) -> Plan:
        lows, highs = zip(*findings, strict=True)
        return replace(self, known_range=(min(lows), max(highs)))


AUTOCONTRAST = Operation(autocontrast, Autocontrast)
