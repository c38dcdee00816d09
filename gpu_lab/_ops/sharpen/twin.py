import numpy as np

from gpu_lab._algorithms.stencil.twin import correlate


def sharpen(images: np.ndarray) -> np.ndarray:
    total = correlate(images, [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]], np.int16)
    return total.clip(0, 255).astype(np.uint8)
