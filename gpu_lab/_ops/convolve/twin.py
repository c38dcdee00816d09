import numpy as np

from gpu_lab._algorithms.stencil.twin import correlate
from gpu_lab._ops.convolve.weights import WholeWeights


def convolve(images: np.ndarray, kernel: WholeWeights) -> np.ndarray:
    """Σ k[j][i]·I(x+i−rx, y+j−ry) + offset, with k = weights / divisor; `bias` also rounds."""
    dtype = np.int32 if max(kernel.largest, kernel.divisor) < 2**31 else np.int64
    total = correlate(images, kernel.weights, dtype) + kernel.bias
    return (total // kernel.divisor).clip(0, 255).astype(np.uint8)
