"""Autocontrast for any type, with a cutoff, no-data or transparent pixels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples
from gpu_lab._ops.autocontrast import cuda, twin
from gpu_lab._ops.autocontrast.search import DIGITS, Search, keys_of
from gpu_lab._ops.autocontrast.twin import Range
from gpu_lab._runtime.plan import Work

PART_PIXELS, MOST_PARTS = 1 << 16, 16  # on the CPU


@dataclass(frozen=True)
class GenericStretch:
    """After the images may come `seen`, which is 0 at the pixels that have no say."""

    samples: Samples
    cutoff: float
    known_range: Range | None
    fast: Work | None = None  # the 8-bit path, which the CPU takes if every pixel is seen

    def twin(self, images: np.ndarray, seen: np.ndarray | None = None) -> np.ndarray:
        out = np.empty_like(images)
        for i, image in enumerate(images):
            shown = image if seen is None else image[seen[i, ..., 0] != 0]
            ends = self.known_range or twin.range_of(twin.counted(shown, self.samples), self.cutoff)
            out[i] = twin.stretch(image, self.samples, *ends)
        return out

    def cpu(self, cpu: Cpu, images: np.ndarray, *others: np.ndarray) -> None:
        *seen, out = others
        if self.fast and seen[0].min():
            return self.fast.cpu(cpu, images, out)
        pixels, nodata = math.prod(images.shape[1:3]), self.samples.nodata
        parts = min(ceil_div(pixels, PART_PIXELS), MOST_PARTS)
        run: dict[str, Any] = {"image": images, "pixels": pixels, "parts": parts}
        if self.known_range:
            ranges = np.full((len(images), 1, 1, 2), self.known_range, np.float32)
        else:
            counted = {"seen": seen[0] if seen else images, "has_seen": bool(seen), **run}
            counted["nodata"] = math.nan if nodata is None else float(nodata)  # NaN equals nothing
            ranges = (self._cut_ranges if self.cutoff else self._whole_ranges)(cpu, counted)
        kernel = CpuKernel(__package__, "generic_stretch", dtype=self.samples.dtype.name)
        cpu.launch(kernel, parts, out=out, ranges=ranges, range_count=ranges.shape[2], **run)

    def _whole_ranges(self, cpu: Cpu, counted: dict[str, Any]) -> np.ndarray:
        """Of each part. Only kernels read them, so the call can be replayed."""
        ranges = cpu.temporary((len(counted["image"]), 1, counted["parts"], 2), np.float32)
        kernel = CpuKernel(__package__, "generic_ranges", dtype=self.samples.dtype.name)
        cpu.launch(kernel, counted["parts"], ranges=ranges, cost=0.5, **counted)
        return ranges

    def _cut_ranges(self, cpu: Cpu, counted: dict[str, Any]) -> np.ndarray:
        searches = [Search.of(self.samples.dtype, self.cutoff)] * len(counted["image"])
        kernel = CpuKernel(__package__, "count_digits", dtype=self.samples.dtype.name)
        while searches[0].passes:
            counts = np.zeros((len(searches), counted["parts"], 3, DIGITS), np.int64)
            prefixes = np.array([search.prefixes for search in searches], np.int64)[:, None, None]
            given: dict[str, Any] = {"counts": counts, "prefixes": prefixes, **counted}
            cpu.launch(kernel, counted["parts"], cost=4, shift=searches[0].shift, **given)
            searches = list(map(Search.narrowed, searches, counts))
        return np.array([search.range for search in searches], np.float32)[:, None, None]

    def gpu(self, gpu: Gpu, images: DeviceArray, *others: DeviceArray) -> None:
        seen, keys = others[0] if len(others) > 1 else None, None
        if self.known_range:
            ends = np.full((images.shape[0], 2), self.known_range, self.samples.dtype)
            keys = keys_of(ends).astype(np.uint64)
        cuda.generic(gpu, images, seen, others[-1], self.samples, self.cutoff, keys)
