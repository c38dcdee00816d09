"""A separable filter in the fixed point of `weights.py`. Either axis may go first."""

import numpy as np

from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, Weights, first_bias
from gpu_lab._runtime.plan import Taps

VERTICAL, HORIZONTAL = 1, 2  # axes of a batch


def first_pass(images: np.ndarray, weights: Weights, axis: int) -> np.ndarray:
    sums = Taps(weights.first, weights.values).sums(images, axis)
    return (sums + first_bias(weights.bits)) >> (weights.bits - FRACTION_BITS)


def second_pass(between: np.ndarray, weights: Weights, axis: int) -> np.ndarray:
    sums = Taps(weights.first, weights.values).sums(between, axis)
    return (sums >> (weights.bits + FRACTION_BITS)).clip(0, 255).astype(np.uint8)
