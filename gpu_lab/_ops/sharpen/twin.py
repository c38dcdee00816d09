import numpy as np

from gpu_lab._algorithms.generic_stencil.twin import Row
from gpu_lab._algorithms.stencil.twin import correlate


def sharpen(images: np.ndarray) -> np.ndarray:
    total = correlate(images, [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]], np.int16)
    return total.clip(0, 255).astype(np.uint8)


def generic_sharpen(above: Row, here: Row, below: Row) -> np.ndarray:
    upper, lower = (row[0] + row[2] + row[1] for row in (above, below))
    result: np.ndarray = 9 * here[1] - (upper + lower + (here[0] + here[2]))
    return result
