"""The sums behind `compare`. They are integers, so no order of adding can change them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
WINDOW, SIGMA = 11, 1.5
SSIM_UNIT = 1 << 22  # each window's SSIM is added as a whole number of 1/SSIM_UNIT
TOTALS = 7  # Σ|a − b|, Σa, Σb, Σa², Σb², Σab and ΣSSIM

CPU_PARTS, CPU_SCRATCH_BYTES = 64, 26 * 320 * 4  # as in _kernels_cpu/compare.py
GPU_BLOCK, GPU_TILE = (128, 1), (116, 4)  # as in compare.cu
GPU_BYTES_PER_THREAD, GPU_PARTS = 128, 1024


def _half_window() -> np.ndarray:
    """The weights from the edge to the centre. All sum to exactly 1, or flat areas would vary."""
    weights = np.exp(-(np.arange(-(WINDOW // 2), 1) ** 2) / (2 * SIGMA**2))
    weights = np.rint(weights / (2 * weights.sum() - weights[-1]) * 2**24) / 2**24
    weights[-1] = 1 - 2 * weights[:-1].sum()
    return weights.astype(np.float32)


WEIGHTS = _half_window()


class Comparison(NamedTuple):
    """How far apart two images are. `mad` and `rmse` are in grey levels, and `psnr` in dB."""

    mad: float
    rmse: float
    psnr: float
    ssim: float
    global_ssim: float


def _smoothed(values: np.ndarray, axis: int) -> np.ndarray:
    """The weighted mean of every whole window along an axis. Small terms first round least."""
    taps = np.lib.stride_tricks.sliding_window_view(values, WINDOW, axis)
    flanks = sum((taps[..., i] + taps[..., 10 - i]) * WEIGHTS[i] for i in range(5))
    mean: np.ndarray = flanks + taps[..., 5] * WEIGHTS[5]
    return mean


def _ssim_of_windows(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Wang's formula in the sum s and the difference d, which takes four means in place of five.

    For instance 4·cov(a, b) is var s − var d. Centring s keeps its variance accurate in float32.
    """
    s, d = a.astype(np.float32) + b - 255, a.astype(np.float32) - b
    mean_s, mean_d, mean_ss, mean_dd = (_smoothed(_smoothed(v, 0), 1) for v in (s, d, s * s, d * d))
    level, shift = np.square(mean_s + 255) + 2 * C1, np.square(mean_d)
    spread, noise = mean_ss - np.square(mean_s) + 2 * C2, mean_dd - shift
    ssim: np.ndarray = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
    return ssim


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
        totals = np.zeros(self.batch(len(first)), np.int64)
        for row, a, b in zip(totals, first, second, strict=True):
            x, y = a.astype(np.int32), b.astype(np.int32)
            row[:-1] = [v.sum(dtype=np.int64) for v in (np.abs(x - y), x, y, x * x, y * y, x * y)]
            if all(self.windows):
                row[-1] = (_ssim_of_windows(a, b) * SSIM_UNIT).astype(np.int64).sum()
        return totals

    def cpu(self, cpu: Cpu, a: np.ndarray, b: np.ndarray, totals: np.ndarray) -> None:
        parts = min(ceil_div(self.source.height, 32), CPU_PARTS)
        of_parts = np.zeros((len(a), 1, parts, TOTALS), np.int64)
        arguments = (a, b, of_parts, parts, *self.source, WEIGHTS)
        kernel = Kernel("compare", "add_up")
        cpu.launch(kernel, parts, *arguments, scratch=CPU_SCRATCH_BYTES, cost=30)
        of_parts.sum((1, 2), out=totals)

    def gpu(self, gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray) -> None:
        def launch(name: str, blocks: int, *arguments: object) -> None:
            gpu.launch_blocks(Kernel("compare", name), blocks, *arguments, block=GPU_BLOCK)

        count, size, threads = a.shape[0], math.prod(self.source), math.prod(gpu.block(GPU_BLOCK))
        launch("clear_totals", ceil_div(count * TOTALS, threads), totals, count * TOTALS)
        parts = min(ceil_div(size, GPU_BYTES_PER_THREAD * threads), GPU_PARTS)
        launch("add_moments", count * parts, a, b, totals, size, parts, count * parts)
        if all(windows := self.windows):
            across, down = map(ceil_div, windows, GPU_TILE)
            tiles = count * down * across * windows.channels
            launch("add_ssim", tiles, a, b, totals, *self.source, across, down, tiles, WEIGHTS)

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
