import numpy as np

from gpu_lab._algorithms.generic_stencil.twin import Row, length
from gpu_lab._algorithms.stencil.twin import correlate, rounded_length


def roberts(images: np.ndarray) -> np.ndarray:
    falling = correlate(images, [[0, 0, 0], [0, 1, 0], [0, 0, -1]])
    rising = correlate(images, [[0, 0, 0], [0, 0, 1], [0, -1, 0]])
    return rounded_length(falling, rising)


def generic_roberts(_: Row, here: Row, below: Row) -> np.ndarray:
    return length(here[1] - below[2], here[2] - below[1])
