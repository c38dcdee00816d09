"""Keeping a rectangle of an image: what a piece does with its halo between two stages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gpu_lab._backends.launcher import Cells
from gpu_lab._core.geometry import Frame, Region
from gpu_lab._core.plan import Plan
from gpu_lab._kernel import Kernel, ceil_div

if TYPE_CHECKING:
    from gpu_lab._backends.device import DeviceArray
    from gpu_lab._backends.launcher import Gpu
    from gpu_lab._cpu.launcher import Cpu


@dataclass(frozen=True)
class Crop(Plan):
    """Unlike other plans it takes any number of channels, so alpha need not be split off."""

    kept: Region

    @property
    def result(self) -> Frame:
        return self.kept.frame(self.source.channels)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return images[:, *self.kept.slices]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.twin(images)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        source, result = self.source, self.result
        gpu.launch(
            Kernel("crop", "crop"),
            Cells(ceil_div(result.row_bytes, 16), result.height, images.shape[0]),
            *(images, out, source.row_bytes, source.height),
            *(self.kept.left * source.channels, self.kept.top, result.row_bytes),
        )
