import numpy as np

from gpu_lab._algorithms.window_sums.twin import window_sums
from gpu_lab._algorithms.window_sums.window import Window


def box(images: np.ndarray, window: Window) -> np.ndarray:
    """The mean of the window, rounded."""
    return ((window_sums(images, window) + window.area // 2) // window.area).astype(np.uint8)


def generic(sums: np.ndarray, counts: np.ndarray, _: np.ndarray) -> np.ndarray:
    """The mean of the window's valid samples."""
    mean: np.ndarray = sums / counts
    return mean
