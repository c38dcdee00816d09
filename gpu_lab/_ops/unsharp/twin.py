"""I + amount·(I − mean), with the unrounded mean of the window.

I − mean is kept exact, as a whole number of 1/area. So only the gain, amount / area, and its
product are rounded: by under 0.02 of a level in all, before the result is.
"""

from typing import NamedTuple

import numpy as np

from gpu_lab._algorithms.window_sums.twin import window_sums
from gpu_lab._algorithms.window_sums.window import Window

MOST_SHIFT = 22  # a sample shifted so far, plus a product of two int16, still fits in int32
LIFT = 4096  # makes any product positive, so that cutting off its fraction can round it


def unsharp(images: np.ndarray, amount: float, window: Window) -> np.ndarray:
    times = _fixed_product if window.is_small else _float_product
    difference = window.area * images.astype(np.int32) - window_sums(images, window)  # I − mean
    result: np.ndarray = images + times(amount, difference, window.area)
    return result.clip(0, 255).astype(np.uint8)


class Gain(NamedTuple):
    """amount / area as scale·factor / 2^shift, in steps that fit 16-bit lanes."""

    scale: int
    factor: int
    shift: int


def fixed_gain(amount: float, area: int) -> Gain:
    scale = 32767 // (255 * (area - 1))
    rest = amount / area / scale
    shift = next(s for s in range(MOST_SHIFT, 16, -1) if rest * 2**s <= 32767)
    return Gain(scale, round(rest * 2**shift), shift)


def _fixed_product(amount: float, difference: np.ndarray, area: int) -> np.ndarray:
    scale, factor, shift = fixed_gain(amount, area)
    return difference * scale * factor + (1 << shift - 1) >> shift


def _float_product(amount: float, difference: np.ndarray, area: int) -> np.ndarray:
    """A large window's sum leaves no room in 32 bits for a fixed-point gain."""
    lifted = difference.astype(np.float32) * np.float32(amount / area) + (LIFT + 0.5)
    return lifted.astype(np.int32) - LIFT


def generic(sums: np.ndarray, counts: np.ndarray, images: np.ndarray, gain: float) -> np.ndarray:
    """A missing neighbour has the centre's value, so it adds nothing to area·(I − mean)."""
    difference = (counts * images - sums).astype(np.float32)
    result: np.ndarray = images + difference * np.float32(gain)
    return result
