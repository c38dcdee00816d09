"""The backends "cuda" and "sim", which differ only in their device."""

import os
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.backend import Arrays, Backend, CardIsFull, Routine
from gpu_lab._backends.cuda.card import CudaDevice, cupy
from gpu_lab._backends.cuda.device import Device, DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._backends.cuda.streams import CudaStreams
from gpu_lab._model.options import Options


class GpuBackend(Backend):
    name = "sim"
    runs_cuda_kernels = True

    def __init__(self, device: Device, options: Options) -> None:
        self.device = device
        self.options = options
        self.gpu = Gpu(device, options.threads, options.blocks)

    def run(self, work: Any, inputs: Arrays, outputs: Arrays) -> None:
        work.gpu(self.gpu, *inputs, *outputs)

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> DeviceArray:
        return self.device.empty(shape, dtype)

    def tune_for(self, operation: str) -> None:
        self.gpu.threads = self.options.threads or self.device.saved_threads(operation)

    def apply(
        self, routine: Routine, inputs: Arrays, outputs: Arrays, key: Hashable = None
    ) -> None:
        try:
            results = [self.empty(out.shape, out.dtype) for out in outputs]
            routine(self, [self.device.upload(np.ascontiguousarray(a)) for a in inputs], results)
            for result, out in zip(results, outputs, strict=True):
                self.device.download(result, out)
        except MemoryError as error:
            raise CardIsFull(str(error)) from error


class CardBackend(GpuBackend):
    """Adds what only a real card has."""

    name = "cuda"

    def __init__(self, options: Options) -> None:
        super().__init__(CudaDevice(), options)

    def streams(self) -> CudaStreams:
        return CudaStreams(self)

    def cards(self) -> list[dict[str, str]]:
        count = cupy.cuda.runtime.getDeviceCount()
        chosen = os.environ.get("CUDA_VISIBLE_DEVICES")
        names = chosen.split(",")[:count] if chosen else map(str, range(count))
        return [{"CUDA_VISIBLE_DEVICES": name.strip()} for name in names]
