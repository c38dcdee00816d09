import numpy as np

from gpu_lab._algorithms.stencil.twin import correlate, rounded_length


def roberts(images: np.ndarray) -> np.ndarray:
    falling = correlate(images, [[0, 0, 0], [0, 1, 0], [0, 0, -1]])
    rising = correlate(images, [[0, 0, 0], [0, 0, 1], [0, -1, 0]])
    return rounded_length(falling, rising)
