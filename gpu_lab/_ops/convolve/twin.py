import numpy as np

from gpu_lab._algorithms.samples.twin import neighbours, to_samples
from gpu_lab._algorithms.stencil.twin import correlate
from gpu_lab._model.samples import Samples
from gpu_lab._ops.convolve.weights import RealWeights, WholeWeights


def convolve(images: np.ndarray, kernel: WholeWeights) -> np.ndarray:
    """Σ k[j][i]·I(x+i−rx, y+j−ry) + offset, with k = weights / divisor; `bias` also rounds."""
    dtype = np.int32 if max(kernel.largest, kernel.divisor) < 2**31 else np.int64
    total = correlate(images, kernel.weights, dtype) + kernel.bias
    return (total // kernel.divisor).clip(0, 255).astype(np.uint8)


def generic(images: np.ndarray, samples: Samples, kernel: RealWeights) -> np.ndarray:
    """Each column is summed alone, so that no tap goes through more than 129 roundings.

    A weight of 0 is left out, since it would make a NaN of an infinity.
    """
    radius_y, radius_x = (side // 2 for side in kernel.weights.shape)
    total = np.zeros(images.shape, kernel.weights.dtype)
    with np.errstate(all="ignore"):
        for x, weights in enumerate(kernel.weights.T, -radius_x):
            taps = enumerate(weights, -radius_y)
            total += sum(w * neighbours(images, samples, x, y) for y, w in taps if w)
        return to_samples(total / kernel.divisor + kernel.offset, samples)
