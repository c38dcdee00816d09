"""The integer arithmetic that `lanczos` and `resize` share on every backend.

Pixels are filtered along one axis into 16-bit values, unclamped and with 6 fractional bits, and
those along the other axis. Both sums are exact, so their order is free.

Why the result is within 0.6. The n weights of an output are rounded so that they add up to exactly
2^bits, which keeps a flat image flat, with errors of n/2 in all at most. That moves a sum of values
spanning r by at most r·n/2^(bits+2). `weight_bits` keeps n ≤ 7·2^(bits−14), so for r = 255 this is
0.0273. A pass stretches a span, or an error, by Σ|weight| ≤ 1.58. With the rounding in between,
the error before the last rounding is at most 1.58·(0.0273 + 2⁻⁷ + 0.0273) < 0.099.
"""

from typing import NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div, round_up

FRACTION_BITS = 6
WEIGHT_BITS = 14  # of a filter with up to seven taps


class Weights(NamedTuple):
    """Output i is Σ values[i, t]·input[first[i] + t] / 2^bits. Every tap is inside the image."""

    first: np.ndarray
    values: np.ndarray
    bits: int

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.values.shape[1])

    def padded(self, multiple: int) -> np.ndarray:
        """`values`, with zeros after each row up to a multiple of taps."""
        return np.pad(self.values, ((0, 0), (0, round_up(self.count, multiple) - self.count)))


def lanczos3(distance: np.ndarray) -> np.ndarray:
    """Its zeros are exact, so that a NaN under one does not spread."""
    weighs = (np.abs(distance) < 3) & ((distance % 1 != 0) | (distance == 0))
    return np.where(weighs, np.sinc(distance) * np.sinc(distance / 3), 0)


def weight_bits(taps: int) -> int:
    """A wider filter has smaller weights, so they take more bits and still fit in 16."""
    return WEIGHT_BITS + (ceil_div(taps, 7) - 1).bit_length()


def quantized(weights: np.ndarray, bits: int) -> np.ndarray:
    """Rows that add up to 2^bits: rounded down, except for those with the largest remainders."""
    scaled = weights * (2**bits / weights.sum(axis=1, keepdims=True))
    whole = np.floor(scaled)
    missing = 2**bits - whole.sum(axis=1, keepdims=True)
    rank = np.argsort(np.argsort(whole - scaled, axis=1, kind="stable"), axis=1)
    integers: np.ndarray = (whole + (rank < missing)).astype(np.int16)
    return integers


def first_bias(bits: int) -> int:
    """Rounds the first pass, and adds half a level. The second pass then rounds by a bare shift."""
    return (1 << (bits - FRACTION_BITS - 1)) + (1 << (bits - 1))
