"""Convolution with any kernel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Parameter, Switch
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.convolve import cuda, twin
from gpu_lab._ops.convolve.fourier import Fourier, cheaper_than
from gpu_lab._ops.convolve.generic import GenericConvolve
from gpu_lab._ops.convolve.matrix import parse_matrix
from gpu_lab._ops.convolve.weights import (
    PairedWeights,
    WholeWeights,
    paired_weights,
    real_weights,
    whole_weights,
)
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan, Work

MAX_SIDE = 63
MAX_WEIGHT = 10**12
UNROLLED_ON_CPU = (1, 2)  # radii; each costs a compilation
WIDE_TAP_COST = 6  # beside that of a pair of taps with 32-bit sums


def convolve(
    image: Image,
    kernel: ArrayLike,
    normalize: bool = False,
    offset: float = 0,
    **keywords: Unpack[Keywords],
) -> Image:
    """Weight each pixel's neighbourhood by a kernel of your own.

    The kernel has odd sides up to 63 and is not flipped. `normalize` divides it by its sum, and
    `offset` is added to the result.
    """
    return CONVOLVE.run(image, keywords, kernel, normalize, offset)


class Matrix(Parameter):
    metavar = "MATRIX|FILE"

    def check(self, name: str, value: Any) -> tuple[tuple[float, ...], ...]:
        try:
            weights = np.asarray(value)
        except ValueError:
            raise ArgumentError(f"{name} must have rows of equal length.") from None
        if weights.dtype.kind not in "biuf":
            raise TypeError(f"{name} must be a matrix of real numbers.")
        if weights.ndim != 2 or any(side % 2 == 0 or side > MAX_SIDE for side in weights.shape):
            raise ArgumentError(
                f"{name} must be a matrix with odd sides up to {MAX_SIDE}, "
                f"but its shape is {weights.shape}."
            )
        weights = weights.astype(np.float64)
        if not np.abs(weights).max() <= MAX_WEIGHT:
            raise ArgumentError(f"{name} must hold finite numbers, none beyond ±{MAX_WEIGHT:.0e}.")
        return tuple(map(tuple, weights.tolist()))

    def parse(self, name: str, text: str) -> list[list[float]]:
        return parse_matrix(text)


@dataclass(frozen=True)
class Convolve(Plan):
    kernel: tuple[tuple[float, ...], ...]
    normalize: bool
    offset: float

    types = SAMPLE_TYPES
    cpu_takes_rgba = True

    @cached_property
    def _whole(self) -> WholeWeights:
        return whole_weights(np.array(self.kernel), self.normalize, self.offset)

    @cached_property
    def _paired(self) -> PairedWeights | None:
        return paired_weights(self._whole)

    @property
    def _cost(self) -> int:
        """Of the plain sum on the CPU, for each sample."""
        return self._paired.pairs.size if self._paired else WIDE_TAP_COST * self._whole.weights.size

    @cached_property
    def _fourier(self) -> Fourier | None:
        return cheaper_than(self._cost, self._whole, self.source)

    @property
    def halo(self) -> tuple[int, int]:
        return len(self.kernel[0]) // 2, len(self.kernel) // 2

    @property
    def cpu_keeps_alpha(self) -> bool:
        return self._whole.fits_bytes

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.convolve(images, self._whole)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self._fourier:
            return self._fourier.cpu(cpu, images, out)
        whole, (radius_x, radius_y) = self._whole, self.halo
        arguments: dict[str, Any] = {
            "radius_x": radius_x,
            "radius_y": radius_y,
            "min_rows": 8 * radius_y + 1,
        }
        if whole.fits_bytes:
            kernel = CpuKernel(__package__, "in_bytes")
            arguments = {f"w{i}": weight for i, weight in enumerate(whole.weights.flat)}
            arguments |= {"bias": whole.bias, "shift": whole.divisor.bit_length() - 1}
        elif self._paired:
            unrolled = radius_x if radius_x in UNROLLED_ON_CPU else 0
            kernel = CpuKernel(__package__, "in_pairs", unrolled=unrolled)
            arguments |= self._paired._asdict() | {"cost": self._cost}
        else:
            kernel = CpuKernel(__package__, "wide")
            arguments |= whole._asdict() | {"cost": self._cost}
        cpu.launch(kernel, self.source.height, image=images, out=out, **arguments)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.convolve(gpu, images, out, self._whole, self._paired)

    def generic(self) -> Work:
        weights = real_weights(np.array(self.kernel), self.normalize, self.offset, self.samples)
        return GenericConvolve(self.samples, weights)


CONVOLVE = Operation(
    convolve,
    Convolve,
    kernel=Matrix(
        help='Weights, as "0 -1 0; -1 5 -1; 0 -1 0" or in a text or CSV file.',
        example="0 0 -.1 0 0; 0 -.2 -.3 -.2 0; -.1 -.3 3.4 -.3 -.1; 0 -.2 -.3 -.2 0; 0 0 -.1 0 0",
    ),
    normalize=Switch(help="Divide the kernel by its sum."),
    offset=Float(-(10**9), 10**9, help="Added to each result."),
)
