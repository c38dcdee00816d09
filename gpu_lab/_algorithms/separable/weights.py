"""A separable filter's whole weights, and the forms in which kernels take them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Separable:
    """Sums under the `vertical` weights lose `shift` bits, and are summed under `horizontal`."""

    horizontal: np.ndarray
    vertical: np.ndarray  # each below 2¹⁵
    shift: int

    @cached_property
    def radius(self) -> tuple[int, int]:
        return len(self.horizontal) // 2, len(self.vertical) // 2

    @cached_property
    def divisor(self) -> int:
        return int(self.horizontal.sum()) * int(self.vertical.sum()) >> self.shift


class Division(NamedTuple):
    """(x + bias)·multiplier >> bits >> shift is x / divisor, rounded."""

    bias: int
    multiplier: int
    shift: int


def division(divisor: int, bits: int = 32) -> Division:
    """For a multiplication that keeps the upper of 2·`bits` bits.

    The multiplier is at most 1 short of its true value. The 1 added to the bias makes up for that
    as long as x + bias ≤ multiplier + 1, which holds up to half the range at least.
    """
    shift = divisor.bit_length() - 1
    return Division(divisor // 2 + 1, ((1 << bits + shift) - 1) // divisor, shift)


def widened(weights: np.ndarray, radius: int) -> np.ndarray:
    """With zeros at both ends, out to `radius`."""
    return np.pad(weights, radius - len(weights) // 2)


def pairs_from_centre(weights: np.ndarray) -> np.ndarray:
    """The right half of the weights, two to an int32, as the CPU kernels take them."""
    radius = len(weights) // 2 | 1
    return widened(weights, radius)[radius:].astype(np.int16).view(np.int32)


def overlapping_pairs(weights: np.ndarray) -> np.ndarray:
    """Word t holds weights t − 1 and t, for dp2a."""
    padded = np.pad(weights, 1).astype(np.uint32)
    pairs: np.ndarray = padded[:-1] | padded[1:] << 16
    return pairs
