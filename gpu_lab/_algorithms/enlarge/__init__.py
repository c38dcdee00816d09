"""Filtering when neither axis shrinks: horizontally first, while there are few rows."""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.enlarge import cuda
from gpu_lab._algorithms.enlarge.tables import Tables
from gpu_lab._algorithms.resampling.weights import Weights
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu


class Enlarge:
    """The launches. `file` is the operation's CUDA file, which has a kernel named `enlarge`."""

    def __init__(self, file: str, horizontal: Weights, vertical: Weights, channels: int) -> None:
        self.file, self.tables = file, Tables(horizontal, vertical, channels)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        taps, height = self.tables.taps, out.shape[1]
        # Each band filters taps − 1 input rows that its neighbour does too.
        min_rows = max(1, 8 * taps * height // images.shape[1])
        kernel = CpuKernel(__package__, "enlarge", taps=taps)
        cpu.launch(kernel, height, image=images, out=out, min_rows=min_rows, **self.tables.for_cpu)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.enlarge(gpu, self.file, images, out, self.tables.taps, self._for_gpu)

    @cached_property
    def _for_gpu(self) -> dict[str, Any]:
        return cuda.arranged(self.tables)
