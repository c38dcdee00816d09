"""A matrix of real numbers as each of our kernels takes it."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.samples import Samples

MAX_ERROR = 0.09  # levels that rounding the weights may cost, at worst
MAX_16_BIT_ERROR = 0.45  # likewise, with the sums' own rounding
MAX_LAYERS = 16
_TOO_LARGE = "kernel has weights too large to be summed exactly; scale them down."


class WholeWeights(NamedTuple):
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


def _total(kernel: np.ndarray, normalize: bool) -> tuple[float, bool]:
    """What the kernel is divided by, and whether its weights are whole."""
    total = math.fsum(kernel.flat) if normalize else 1.0
    is_whole = bool((kernel == np.rint(kernel)).all())
    # Decimals that cancel, such as 0.1 + 0.2 - 0.3, leave a trace of rounding.
    if abs(total) <= (0 if is_whole or not normalize else 1e-12 * np.abs(kernel).max()):
        raise ArgumentError("kernel sums to 0, so it cannot be normalized; leave normalize out.")
    return total, is_whole


def whole_weights(kernel: np.ndarray, normalize: bool, offset: float) -> WholeWeights:
    """Whole weights stay exact. Others get the fewest binary places that keep the result close."""
    total, is_whole = _total(kernel, normalize)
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
        raise ArgumentError(_TOO_LARGE)
    return WholeWeights(weights.astype(np.int64), bias, divisor)


class PairedWeights(NamedTuple):
    """The same sum for 16-bit multipliers, which take two neighbouring taps at a time.

    Line i of `pairs` applies to the kernel's row `rows[i]`. Rows of zeros are left out, and a row
    with weights beyond 16 bits is the sum of several lines.
    """

    lines: int
    rows: np.ndarray
    pairs: np.ndarray
    bias: int
    shift: int
    reciprocal: float


def paired_weights(whole: WholeWeights) -> PairedWeights | None:
    """None if the sum needs 64 bits."""
    shift = (whole.divisor & -whole.divisor).bit_length() - 1
    odd = whole.divisor >> shift  # below 2¹⁴, multiplying by a float32 divides exactly
    layers = -(-np.abs(whole.weights).max(axis=1) // 32767)
    if whole.largest >= 2**31 - 2**8 or shift > 30 or odd >= 2**14 or layers.max() > MAX_LAYERS:
        return None
    layers[0] += not layers.any()
    even = np.pad(whole.weights, ((0, 0), (0, 1)))
    lines = [
        (row + i) // count for row, count in zip(even, layers, strict=True) for i in range(count)
    ]
    rows = np.repeat(np.arange(len(even), dtype=np.int32), layers)
    pairs = np.array(lines, np.int16).view(np.uint32)
    return PairedWeights(len(lines), rows, pairs, whole.bias, shift, 1 / odd)


class RealWeights(NamedTuple):
    """The result is Σ weights·I / divisor + offset, worked out in the type of `weights`."""

    weights: np.ndarray
    divisor: float
    offset: float


def real_weights(
    kernel: np.ndarray, normalize: bool, offset: float, samples: Samples
) -> RealWeights:
    """In float32 where that is sure to be close enough, and otherwise in float64."""
    total, is_whole = _total(kernel, normalize)
    offset += 0.0  # never -0, so that no result is, however a kernel starts its sums
    if not samples.is_whole:
        weights = kernel / total
        fits = (np.abs(np.log2(np.abs(weights[weights != 0]))) < 64).all()
        return RealWeights(weights.astype(np.float32 if fits else np.float64), 1.0, offset)
    # Dividing last keeps whole sums exact, so a result that is a half is rounded as one.
    weights, divisor = (kernel, total) if is_whole else (kernel / total, 1.0)
    largest = np.abs(weights).sum() * max(map(abs, samples.range)) + abs(offset * divisor)
    if is_whole:
        divides_exactly = math.log2(abs(divisor)) % 1 == 0 and offset % 1 == 0
        suits_float32, suits_float64 = divides_exactly and largest < 2**23, largest < 2**50
    else:
        allowed = MAX_ERROR if samples.range[1] == 255 else MAX_16_BIT_ERROR
        error = (sum(kernel.shape) + 3) * largest / allowed  # the roundings that a tap goes through
        suits_float32, suits_float64 = error < 2**24, error < 2**53
    if not suits_float64:
        raise ArgumentError(_TOO_LARGE)
    real = np.float32 if suits_float32 else np.float64
    return RealWeights(weights.astype(real), divisor, offset)
