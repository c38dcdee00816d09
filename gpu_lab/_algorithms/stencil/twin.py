"""Correlation with whole weights, and a gradient's length."""

import numpy as np
from numpy.typing import ArrayLike


def correlate(images: np.ndarray, weights: ArrayLike, dtype: type = np.int32) -> np.ndarray:
    """Σ weights[j][i]·I(x+i−rx, y+j−ry), with the edge repeated."""
    _, height, width, _ = images.shape
    ry, rx = (side // 2 for side in np.shape(weights))
    padded: np.ndarray = np.pad(images, ((0, 0), (ry, ry), (rx, rx), (0, 0)), "edge").astype(dtype)
    total: np.ndarray = np.zeros(images.shape, dtype)
    for (j, i), weight in np.ndenumerate(np.asarray(weights)):
        if weight:
            total += int(weight) * padded[:, j : j + height, i : i + width]
    return total


def rounded_length(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    length: np.ndarray = np.sqrt(x * x + y * y, dtype=np.float32)
    return np.floor(length + 0.5).clip(0, 255).astype(np.uint8)
