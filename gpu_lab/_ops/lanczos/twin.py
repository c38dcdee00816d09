"""The value at (X/N, Y/N) under sinc(t)·sinc(t/3), as the weights that `enlarge` applies."""

import numpy as np

from gpu_lab._algorithms.resampling.weights import WEIGHT_BITS, Weights, lanczos3, quantized
from gpu_lab._runtime.plan import Taps

BEFORE, AFTER = 2, 3  # taps on each side of the pixel that an output follows


def taps(side: int, factor: int) -> Taps:
    distances = np.arange(factor)[:, None] / factor - np.arange(-BEFORE, AFTER + 1)
    return Taps(np.arange(side * factor) // factor - BEFORE, lanczos3(distances))


def folded(taps: Taps, size: int) -> Weights:
    """Taps beyond the image give their weight to the edge pixel, so no kernel tests for borders."""
    outputs, count = np.arange(len(taps.first)), min(taps.weights.shape[1], size)
    first = taps.first.clip(0, size - count)
    values = np.zeros((len(first), count), np.int16)
    for tap, weights in enumerate(quantized(taps.weights, WEIGHT_BITS).T):
        values[outputs, (taps.first + tap).clip(0, size - 1) - first] += np.tile(weights, size)
    return Weights(first, values, WEIGHT_BITS)
