"""The plan of `compare`: a few sums for each pair of images, and the figures that they give."""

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
from gpu_lab._ops.compare.record import Comparison
from gpu_lab._ops.compare.twin import C1, C2, SSIM_UNIT, TOTALS, WEIGHTS
from gpu_lab._ops.compare.twin import WINDOW as WINDOW

CPU_PARTS = 64  # at most; each has totals of its own


@dataclass(frozen=True)
class Totals:
    """Work for `Backend.run`: from two batches of `source` images to int64 of `shape`."""

    source: Shape

    def batch(self, count: int) -> tuple[int, int]:
        return count, TOTALS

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

    def gpu(self, gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray) -> None:
        cuda.add_up(gpu, a, b, totals)

    def quality(self, totals: np.ndarray) -> Comparison:
        """The record for one image's row of totals."""
        distance, a, b, aa, bb, ab, ssim = map(int, totals)
        n, windows = math.prod(self.source), math.prod(self.windows)
        mse = (aa + bb - 2 * ab) / n
        luminance = (2 * a * b / n**2 + C1) / ((a * a + b * b) / n**2 + C1)
        # n² times the population's variances and covariance, exactly.
        var_a, var_b, cov = n * aa - a * a, n * bb - b * b, n * ab - a * b

        sample = n * max(n - 1, 1)
        deviations = math.sqrt(var_a * var_b) if var_a != var_b else var_a
        contrast = (2 * deviations + C2 * sample) / (var_a + var_b + C2 * sample)
        structure = (2 * cov + C2 * sample) / (2 * deviations + C2 * sample)
        one_window = luminance * (2 * cov + C2 * n**2) / (var_a + var_b + C2 * n**2)
        return Comparison(
            mad=distance / n,
            rmse=math.sqrt(mse),
            psnr=10 * math.log10(255**2 / mse) if mse else math.inf,
            ssim=ssim / (SSIM_UNIT * windows) if windows else one_window,
            global_ssim=luminance * contrast * math.copysign(abs(structure) ** 0.1, structure),
        )
