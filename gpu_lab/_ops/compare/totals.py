"""The plan of `compare`: a few sums for each pair of 8-bit images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.compare import cuda, twin
from gpu_lab._ops.compare.figures import Moments, figures
from gpu_lab._ops.compare.record import Comparison
from gpu_lab._ops.compare.twin import SSIM_UNIT, TOTALS, WEIGHTS
from gpu_lab._ops.compare.twin import WINDOW as WINDOW

CPU_PARTS = 64  # at most; each has totals of its own


@dataclass(frozen=True)
class Totals:
    """Work for `Backend.run`: from two batches of `source` images to a row of totals for each."""

    source: Shape

    def new_totals(self, count: int) -> np.ndarray:
        return np.empty((count, TOTALS), np.int64)

    @property
    def windows(self) -> Shape:
        """How many whole windows fit."""
        width, height, channels = self.source
        return Shape(max(width - WINDOW + 1, 0), max(height - WINDOW + 1, 0), channels)

    def twin(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return twin.totals(first, second)

    def cpu(self, cpu: Cpu, a: np.ndarray, b: np.ndarray, totals: np.ndarray) -> None:
        parts = min(ceil_div(self.source.height, 32), CPU_PARTS)
        of_parts = np.zeros((len(a), 1, parts, TOTALS), np.int64)
        arrays: dict[str, Any] = {"image": a, "other": b, "of_parts": of_parts, "weights": WEIGHTS}
        cpu.launch(CpuKernel(__package__, "add_up"), parts, parts=parts, cost=30, **arrays)
        of_parts.sum((1, 2), out=totals)

    def errors(self, cpu: Cpu, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """`errors_of` one pair of images, several times as fast as NumPy."""
        image, other = np.ascontiguousarray(a)[None], np.ascontiguousarray(b)[None]
        out = np.empty(a.shape[:2], np.uint8)
        cpu.launch(CpuKernel(__package__, "errors"), len(out), image=image, other=other, out=out)
        return out

    def gpu(self, gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray) -> None:
        cuda.add_up(gpu, a, b, totals)

    def quality(self, totals: np.ndarray) -> Comparison:
        """The record for one image's row of totals."""
        *sums, ssim = map(int, totals)
        windows = math.prod(self.windows)
        mean = ssim / (SSIM_UNIT * windows) if windows else None
        return figures(Moments(math.prod(self.source), *sums), mean, 255)
