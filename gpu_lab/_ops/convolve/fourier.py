"""Large kernels on the CPU: a float64 FFT, a tile at a time, with the very bytes of the plain sum.

The weights are whole, so the result is ⌊(sum + bias + ½) / divisor⌋, and any error below ½ in the
sum leaves that as it is. Two tiles go through one complex transform, as its two parts.

The bound on that error, for a pair of tiles x of N points and the weights w: each of a transform's
log₂N stages errs by at most η, which is 6 roundings for a butterfly and 6 for its root of unity; we
allow 16. With δ = η·log₂N, the result is off by at most δ of its 2-norm, and each point of it by δ
of the input's 1-norm. By Cauchy-Schwarz and Parseval, each of the three transforms then costs a sum
at most δ·‖x‖₂·‖w‖₂, and the products and the bias together less than δ·(‖x‖₂·‖w‖₂ + |bias| + 1).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.convolve.weights import WholeWeights

SIDES = (16, 32, 64, 128, 256)  # the largest pair of tiles takes 1 MB on each thread
LONGEST = SIDES[-1]
LANES = 4  # lines transformed side by side
# Of one point, measured in the time that the plain sum takes for a pair of taps of one sample.
POINT_COST, STAGE_COST = 50, 9


@dataclass(frozen=True)
class Fourier:
    kernel: WholeWeights
    source: Shape
    rows: int  # of a tile, with its halo
    columns: int

    @property
    def error(self) -> float:
        """The most that any sum can be off by."""
        points = self.rows * self.columns
        norms = 255 * math.sqrt(2 * points) * math.hypot(*self.kernel.weights.ravel().tolist())
        return 16 * 2.0**-53 * math.log2(points) * (4 * norms + abs(self.kernel.bias) + 1)

    @cached_property
    def cost(self) -> float:
        """For each sample of the image."""
        points = self.rows * self.columns
        pair = points * (POINT_COST + STAGE_COST * math.log2(points))
        return self._pairs(self.source.channels) * pair / math.prod(self.source)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        weights, bias, divisor = self.kernel
        cpu.launch(
            CpuKernel(__package__, "fourier"),
            self._pairs(out.shape[3]),
            cost=self.cost,
            image=images,
            out=out,
            radius_x=weights.shape[1] // 2,
            radius_y=weights.shape[0] // 2,
            rows=self.rows,
            columns=self.columns,
            roots=np.exp(np.arange(LONGEST // 2) * (-2j * np.pi / LONGEST)).view(float),
            spectrum=self._spectrum,
            offset=(bias + 0.5) / divisor,
        )

    def _pairs(self, channels: int) -> int:
        (width, height, _), (rows, columns) = self.source, self.kernel.weights.shape
        down = ceil_div(height, self.rows - rows + 1)
        return ceil_div(channels * down * ceil_div(width, self.columns - columns + 1), 2)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        """Scaled, and conjugated since the kernel is not flipped; in the order of a tile's own."""
        sides = self.rows, self.columns
        spectrum = np.fft.fft2(self.kernel.weights, sides)[np.ix_(*map(_bit_reversed, sides))]
        spectrum = spectrum.conj() * (1 / (self.kernel.divisor * math.prod(sides)))
        parts = np.stack([spectrum.real, spectrum.imag]).reshape(2, -1, LANES, self.columns)
        return parts.transpose(1, 3, 0, 2).ravel()


def cheaper_than(cost: float, kernel: WholeWeights, source: Shape) -> Fourier | None:
    """The best tiles, if they beat a plain sum of this cost and the sums come back exact."""
    if cost <= POINT_COST:
        return None
    fitting = ([side for side in SIDES if side >= taps] for taps in kernel.weights.shape)
    tilings = (Fourier(kernel, source, *sides) for sides in product(*fitting))
    cheaper = sorted((each for each in tilings if each.cost < cost), key=lambda each: each.cost)
    return next((each for each in cheaper if each.error < 0.5), None)


def _bit_reversed(length: int) -> np.ndarray:
    return np.arange(length).reshape((2,) * (length.bit_length() - 1)).T.ravel()
