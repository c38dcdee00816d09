"""Giving each band of an image to a plan as a grey image of its own, and putting them back."""

from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu


class ToPlanes:
    """From K×H×W×C to KC×H×W×1, in 8 bits."""

    def twin(self, images: np.ndarray) -> np.ndarray:
        return images.transpose(0, 3, 1, 2).reshape(-1, *images.shape[1:3], 1)

    def cpu(self, cpu: Cpu, images: np.ndarray, planes: np.ndarray) -> None:
        for c in range(channels := images.shape[3]):
            planes[c::channels, ..., 0] = images[..., c]

    def gpu(self, gpu: Gpu, images: DeviceArray, planes: DeviceArray) -> None:
        _launch("to_planes", gpu, images, planes)


class FromPlanes(NamedTuple):
    channels: int

    def twin(self, planes: np.ndarray) -> np.ndarray:
        return planes.reshape(-1, self.channels, *planes.shape[1:3]).transpose(0, 2, 3, 1)

    def cpu(self, cpu: Cpu, planes: np.ndarray, images: np.ndarray) -> None:
        for c in range(self.channels):
            images[..., c] = planes[c :: self.channels, ..., 0]

    def gpu(self, gpu: Gpu, planes: DeviceArray, images: DeviceArray) -> None:
        _launch("from_planes", gpu, images, planes)


def _launch(name: str, gpu: Gpu, images: DeviceArray, planes: DeviceArray) -> None:
    count, height, width, _ = images.shape
    kernel = CudaKernel("channels", name, SAMPLE=images.dtype)
    gpu.launch(kernel, Cells(width, height, count), images=images, planes=planes)
