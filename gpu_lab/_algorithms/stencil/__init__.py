"""What the 3×3 filters share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

CELL_ROWS = 4  # as in stencil.cuh


def correlate(
    images: np.ndarray, weights: Sequence[Sequence[int]] | np.ndarray, dtype: type = np.int32
) -> np.ndarray:
    """Σ weights[j][i]·I(x+i−rx, y+j−ry), with the edge repeated."""
    _, height, width, _ = images.shape
    ry, rx = (side // 2 for side in np.shape(weights))
    padded: np.ndarray = np.pad(images, ((0, 0), (ry, ry), (rx, rx), (0, 0)), "edge").astype(dtype)
    total: np.ndarray = np.zeros(images.shape, dtype)
    for (j, i), weight in np.ndenumerate(weights):
        if weight:
            total += int(weight) * padded[:, j : j + height, i : i + width]
    return total


@dataclass(frozen=True)
class Stencil(Plan):
    """A plan whose kernels are built on `stencil.cuh` and `_kernels_cpu/stencil.py`."""

    kernel: ClassVar[tuple[str, str]]  # family and name
    extra: ClassVar[tuple[np.ndarray, ...]] = ()  # further arguments of the kernels
    cost: ClassVar[float] = 1
    words: ClassVar[int] = 4  # of each row, that a CUDA thread makes

    @property
    def halo(self) -> tuple[int, int]:
        return 1, 1

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        _, height, channels = frame = self.source
        arguments = (images, out, frame.row_bytes, height, channels, *self.extra)
        cpu.launch(Kernel(*self.kernel), height, *arguments, cost=self.cost)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        _, height, channels = frame = self.source
        is_aligned = aligned(images, out, to=4 * self.words)
        kernel = Kernel(
            *self.kernel, CHANNELS=channels, ALIGNED=is_aligned, STENCIL_WORDS=self.words
        )
        columns, rows = ceil_div(frame.row_bytes, 4 * self.words), ceil_div(height, CELL_ROWS)
        cells = Cells(columns, rows, images.shape[0])
        gpu.launch(kernel, cells, images, out, frame.row_bytes, height, *self.extra)
