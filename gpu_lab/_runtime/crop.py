"""Keeping a rectangle of an image: shedding a border, or a tile's halo between two stages."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.plan import Mover, Tile


@dataclass(frozen=True)
class Crop(Mover):
    kept: Region

    @property
    def result(self) -> Shape:
        return self.kept.shape(self.source.channels)

    @property
    def is_identity(self) -> bool:
        return self.result == self.source

    def tile(self, region: Region) -> Tile:
        whole = region.moved(-region.left, -region.top)
        plan = replace(self, source=region.shape(self.source.channels), kept=whole)
        return Tile(region.moved(self.kept.left, self.kept.top), plan, whole)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return images[:, *self.kept.slices]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.twin(images)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        images, out = images.view(np.uint8), out.view(np.uint8)
        count, height, width, pixel_bytes = out.shape
        cells = Cells(ceil_div(width * pixel_bytes, 16), height, count)
        left, top = self.kept.left * pixel_bytes, self.kept.top
        gpu.launch(
            CudaKernel("crop", "crop"), cells, images=images, results=out, left=left, top=top
        )
