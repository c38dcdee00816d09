"""The sum of the window around each sample, with the edge repeated."""

import numpy as np

from gpu_lab._algorithms.window_sums.window import Window


def window_sums(images: np.ndarray, window: Window) -> np.ndarray:
    """Along each axis in turn, a sum is the difference of two cumulative sums."""
    sums = images
    for axis, radius in (1, window.radius_y), (2, window.radius_x):
        size = sums.shape[axis]
        padded = sums.take(np.arange(-radius - 1, size + radius), axis, mode="clip")
        totals = padded.cumsum(axis, np.int32).swapaxes(0, axis)  # wrapping around is harmless
        sums = (totals[-size:] - totals[:size]).swapaxes(0, axis)
    return sums
