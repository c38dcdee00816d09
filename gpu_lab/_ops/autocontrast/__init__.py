"""Stretching an image's levels to the full range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.options import Keywords
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

# `stretch` takes its range from `samples`: bytes that reach as far as the image's levels. They are
# the extremes that `find_ranges` found in each part, or the image itself if it is a single part.
CPU_PART_BYTES, CPU_PARTS = 1 << 16, 64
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

    needs_statistics = True

    def twin(self, images: np.ndarray) -> np.ndarray:
        results = []
        for image in images:
            low, high = self.known_range or self.statistics(image)
            levels = np.arange(256)
            if high > low:
                levels = np.floor((levels - low) * 255 / (high - low) + 0.5)
            results.append(levels.clip(0, 255).astype(np.uint8)[image])
        return np.stack(results)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        count, size = len(images), math.prod(self.source)
        parts = min(ceil_div(size, CPU_PART_BYTES), CPU_PARTS)
        samples = self._known_samples(count) if self.known_range else images
        if parts > 1 and not self.known_range:
            samples = cpu.temporary((count, 1, parts, 2))
            cpu.launch(_FIND_RANGES, parts, images, samples, size, parts, scratch=256, cost=0.25)
        arguments = (images, out, size, parts, samples, samples.size // count)
        cpu.launch(_STRETCH, parts, *arguments, scratch=256, cost=0.5)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, size = images.shape[0], math.prod(self.source)
        part_bytes = GPU_BYTES_PER_THREAD * math.prod(gpu.block(GPU_BLOCK))
        parts = min(ceil_div(size, part_bytes), GPU_PARTS)
        tasks = count * parts
        samples = self._known_samples(count) if self.known_range else images
        if parts > 1 and not self.known_range:
            samples = gpu.empty((count, parts, 2), np.uint8)
            gpu.launch_blocks(
                _FIND_RANGES, tasks, images, samples, size, parts, tasks, block=GPU_BLOCK
            )
        arguments = (images, out, size, parts, tasks, samples, math.prod(samples.shape[1:]))
        gpu.launch_blocks(_STRETCH, tasks, *arguments, block=GPU_BLOCK)

    def _known_samples(self, count: int) -> np.ndarray:
        return np.full((count, 1, 1, 2), self.known_range, np.uint8)

    def statistics(self, image: np.ndarray) -> tuple[int, int]:
        return int(image.min()), int(image.max())

    def with_statistics(self, findings: Sequence[tuple[int, int]]) -> Plan:
        lows, highs = zip(*findings, strict=True)
        return replace(self, known_range=(min(lows), max(highs)))


AUTOCONTRAST = Operation(autocontrast, Autocontrast)
