"""Convolution with any kernel, in integers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gpu_lab._algorithms.stencil.twin import correlate
from gpu_lab._backends.cpu.launcher import CpuKernel
from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Parameter, Switch
from gpu_lab._ops.convolve.matrix import parse_matrix
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

MAX_SIDE = 63
MAX_WEIGHT = 10**12
MAX_ERROR = 0.09  # levels that rounding the weights may cost, at worst
MAX_LAYERS = 16
CELL_BYTES = 16  # as in convolve.cu
STRIP_BYTES = 512  # of a row at a time on the CPU, so that the rows in use stay in L1
UNROLLED_ON_CPU = (1, 2)  # radii; each costs a compilation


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


class Fixed(NamedTuple):
    """The result is (Σ weights·I + bias) // divisor, clamped."""

    weights: np.ndarray
    bias: int
    divisor: int

    @property
    def largest(self) -> int:
        """No sum, whole or partial, lies further from 0."""
        gains, losses = self.weights.clip(min=0).sum(), -self.weights.clip(max=0).sum()
        return 255 * int(max(gains, losses)) + abs(self.bias)

    @property
    def fits_bytes(self) -> bool:
        """Whether it is 3×3 with weights of 8 bits, sums of 16, and a shift for its division."""
        is_shift = self.divisor < 2**15 and self.divisor.bit_count() == 1
        is_small = self.weights.shape == (3, 3) and np.abs(self.weights).max() < 128
        return bool(is_small and is_shift and self.largest < 2**15)


def in_integers(kernel: np.ndarray, normalize: bool, offset: float) -> Fixed:
    """Whole weights stay exact. Others get the fewest binary places that keep the result close."""
    total = math.fsum(kernel.flat) if normalize else 1.0
    is_whole = bool((kernel == np.rint(kernel)).all())
    # Decimals that cancel, such as 0.1 + 0.2 - 0.3, leave a trace of rounding.
    if abs(total) <= (0 if is_whole or not normalize else 1e-12 * np.abs(kernel).max()):
        raise ArgumentError("kernel sums to 0, so it cannot be normalized; leave normalize out.")
    if is_whole:
        weights, divisor, drift = kernel * np.sign(total), int(abs(total)), 0.0
    else:
        divisor = 1
        while True:
            exact = kernel / total * divisor
            weights = np.rint(exact)
            if 127.5 * np.abs(exact - weights).sum() <= MAX_ERROR * divisor:
                break
            divisor *= 2
        drift = 127.5 * (exact - weights).sum()  # centres the error on mid-grey, which halves it
    bias = math.floor((Fraction(offset) + Fraction(1, 2)) * divisor + Fraction(drift))
    if 255 * np.abs(weights).sum() + abs(bias) >= 2**62:
        raise ArgumentError("kernel has weights too large to be summed exactly; scale them down.")
    return Fixed(weights.astype(np.int64), bias, divisor)


class Narrow(NamedTuple):
    """The same sum for 16-bit multipliers, which take two neighbouring taps at a time.

    Line i of `pairs` applies to the kernel's row `rows[i]`. Rows of zeros are left out, and a row
    with weights beyond 16 bits is the sum of several lines.
    """

    rows: np.ndarray
    pairs: np.ndarray
    bias: int
    shift: int
    reciprocal: float


def narrowed(fixed: Fixed) -> Narrow | None:
    """None if the sum needs 64 bits."""
    shift = (fixed.divisor & -fixed.divisor).bit_length() - 1
    odd = fixed.divisor >> shift  # below 2¹⁴, multiplying by a float32 divides exactly
    layers = -(-np.abs(fixed.weights).max(axis=1) // 32767)
    if fixed.largest >= 2**31 - 2**8 or shift > 30 or odd >= 2**14 or layers.max() > MAX_LAYERS:
        return None
    layers[0] += not layers.any()
    even = np.pad(fixed.weights, ((0, 0), (0, 1)))
    lines = [
        (row + i) // count for row, count in zip(even, layers, strict=True) for i in range(count)
    ]
    rows = np.repeat(np.arange(len(even), dtype=np.int32), layers)
    return Narrow(rows, np.array(lines, np.int16).view(np.uint32), fixed.bias, shift, 1 / odd)


@dataclass(frozen=True)
class Convolve(Plan):
    kernel: tuple[tuple[float, ...], ...]
    normalize: bool
    offset: float

    @cached_property
    def fixed(self) -> Fixed:
        return in_integers(np.array(self.kernel), self.normalize, self.offset)

    @cached_property
    def narrow(self) -> Narrow | None:
        return narrowed(self.fixed)

    @property
    def halo(self) -> tuple[int, int]:
        return len(self.kernel[0]) // 2, len(self.kernel) // 2

    def twin(self, images: np.ndarray) -> np.ndarray:
        weights, bias, divisor = self.fixed
        total = correlate(images, weights, np.int32 if self.narrow else np.int64)
        return ((total + bias) // divisor).clip(0, 255).astype(np.uint8)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        (_, height, channels), (rx, ry) = self.source, self.halo
        shared = (images, out, self.source.row_bytes, height, channels)
        own: tuple[Any, ...]
        if self.fixed.fits_bytes:
            weights = {f"w{i}": weight for i, weight in enumerate(self.fixed.weights.flat)}
            bias, shift = self.fixed.bias, self.fixed.divisor.bit_length() - 1
            kernel = CpuKernel(__package__, "in_bytes")
            cpu.launch(kernel, height, image=images, out=out, bias=bias, shift=shift, **weights)
            return
        if self.narrow:
            unrolled = rx if rx in UNROLLED_ON_CPU else 0
            kernel, weights = Kernel("convolve", "in_pairs", unrolled=unrolled), self.narrow.pairs
            own = (len(weights), STRIP_BYTES, *self.narrow)
            line = STRIP_BYTES + 2 * rx * channels + 256
            scratch = 4 * line * (2 * ry + 2) + 8 * len(weights)
        else:
            kernel, weights, own = Kernel("convolve", "wide"), self.fixed.weights, self.fixed
            scratch = 9 * self.source.row_bytes + 2 * rx * channels
        cpu.launch(
            kernel,
            height,
            *shared,
            rx,
            ry,
            *own,
            scratch=scratch,
            min_rows=8 * ry + 1,
            cost=weights.size,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (_, height, channels), (rx, ry) = self.source, self.halo
        row_bytes, count = self.source.row_bytes, images.shape[0]
        constants = {"CHANNELS": channels, "ALIGNED": aligned(images, out), "RADIUS": rx}
        own: tuple[Any, ...]
        if self.narrow:
            name, columns = "in_pairs", ceil_div(row_bytes, CELL_BYTES)
            own = (len(self.narrow.rows), *self.narrow)
        else:
            name, columns, own = "wide", row_bytes, self.fixed
        kernel = Kernel("convolve", name, **constants)
        gpu.launch(kernel, Cells(columns, height, count), images, out, row_bytes, ry, *own)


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
