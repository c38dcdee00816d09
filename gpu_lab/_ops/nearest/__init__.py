"""Nearest-neighbour resizing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, Unpack

import numpy as np

from gpu_lab._algorithms.resampling import windows
from gpu_lab._algorithms.resampling.size import SIZE, Axis, Sides, Sized, axes
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP, NOTHING
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.samples import NUMBER_TYPES
from gpu_lab._ops.nearest import cuda, twin
from gpu_lab._runtime.gather import Gather
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha

SHUFFLES = {1: (1, 2, 4, 8), 3: (1, 2, 4), 4: (1, 2)}  # past these, copying pixels is faster


def nearest(image: Image, size: Sides | str, **keywords: Unpack[Keywords]) -> Image:
    """Resize to (width, height) by copying pixels: (X, Y) is the input's (⌊X·W/W′⌋, ⌊Y·H/H′⌋)."""
    return NEAREST.run(image, keywords, size)


@dataclass(frozen=True)
class Nearest(Sized):
    centred: bool = False  # take the pixel under the output's centre, not under its corner

    alpha = Alpha.MOVED
    types = NUMBER_TYPES
    cpu_takes_rgba = True

    @classmethod
    def of(cls, source: Shape, size: Sides | str, centred: bool = False) -> Self:
        return cls(source, *axes(source, size), centred)

    def inputs(self, axis: Axis) -> range:
        first, last = (twin.taken(axis, at, self.centred) for at in (axis.start, axis.stop - 1))
        return range(first, last + 1)

    @cached_property
    def _columns(self) -> np.ndarray:
        return twin.all_taken(self.horizontal, self.centred)

    @cached_property
    def _rows(self) -> np.ndarray:
        return twin.all_taken(self.vertical, self.centred)

    @property
    def is_fast(self) -> bool:
        return super().is_fast and self.source.channels in (1, 3)

    def generic(self) -> Gather:
        return Gather(self._columns, self._rows, np.zeros(self.source.channels, self.samples.dtype))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.nearest(images, self._columns, self._rows)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel, tables = self._for_cpu
        cpu.launch(kernel, out.shape[1], image=images, out=out, cost=0.25, **tables)

    @cached_property
    def _for_cpu(self) -> tuple[CpuKernel, dict[str, Any]]:
        channels = self.source.channels
        offsets = windows.padded(windows.byte_offsets(self._columns, channels), BLOCK)
        starts, places = windows.windows(offsets, GROUP)
        shuffles = next((n for n in SHUFFLES[channels] if places.max() < GROUP * n), None)
        if shuffles is None:
            kernel = CpuKernel(__package__, "copy_pixels", channels=channels)
            return kernel, {"rows": self._rows, "offsets": self._columns * channels}
        places = places[:, None] - GROUP * np.arange(shuffles)[:, None]
        orders = np.where((places >= 0) & (places < GROUP), places, NOTHING).astype(np.uint8)
        orders = windows.by_block(orders, shuffles)
        kernel = CpuKernel(__package__, "shuffle_rows", shuffles=shuffles)
        return kernel, {"rows": self._rows, "starts": starts, "orders": orders}

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.nearest(gpu, images, out, self._for_gpu)

    @cached_property
    def _for_gpu(self) -> dict[str, Any]:
        return cuda.arranged(self._columns, self._rows, self.source.channels)


NEAREST = Operation(nearest, Nearest.of, takes_border=False, size=SIZE)
