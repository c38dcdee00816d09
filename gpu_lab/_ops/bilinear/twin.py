import numpy as np

from gpu_lab._runtime.plan import Taps


def bilinear(images: np.ndarray, factor: int) -> np.ndarray:
    _, height, width, _ = images.shape
    sums = taps(height, factor).sums(taps(width, factor).sums(images, axis=2), axis=1)
    return ((sums + factor**2 // 2) // factor**2).astype(np.uint8)


def taps(side: int, factor: int) -> Taps:
    """Output X lies at X/factor, and weighs the pixels on either side by how near they are."""
    steps = np.arange(factor)
    return Taps(np.arange((side - 1) * factor + 1) // factor, np.stack([factor - steps, steps], 1))
