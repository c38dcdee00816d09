"""Keeping a rectangle of an image: what a tile does with its halo between two stages."""

from dataclasses import dataclass

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.plan import Plan


@dataclass(frozen=True)
class Crop(Plan):
    """Unlike other plans it takes any number of channels, so alpha need not be split off."""

    kept: Region

    @property
    def result(self) -> Shape:
        return self.kept.shape(self.source.channels)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return images[:, *self.kept.slices]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.twin(images)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cells = Cells(ceil_div(self.result.row_bytes, 16), self.result.height, images.shape[0])
        left, top = self.kept.left * self.source.channels, self.kept.top
        gpu.launch(
            CudaKernel("crop", "crop"), cells, images=images, results=out, left=left, top=top
        )
