"""A weighted mean along y and then along x, with the edge repeated."""

import numpy as np

from gpu_lab._algorithms.separable.weights import Separable


def weighted_mean(images: np.ndarray, weights: Separable) -> np.ndarray:
    columns = _filtered(images, weights.vertical, axis=1)
    columns = columns + (1 << weights.shift >> 1) >> weights.shift
    total = _filtered(columns, weights.horizontal, axis=2)
    return ((total + weights.divisor // 2) // weights.divisor).astype(np.uint8)


def _filtered(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    first = np.arange(values.shape[axis]) - len(weights) // 2
    total = np.zeros(values.shape, np.uint32)
    for i, weight in enumerate(weights.astype(np.uint32)):
        total += weight * values.take(first + i, axis, mode="clip")
    return total
