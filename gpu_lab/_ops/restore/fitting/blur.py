"""Estimating the blur and the noise from fragments too small to have a spectrum."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpu_lab._ops.restore.fitting.search import minimise
from gpu_lab._ops.restore.fitting.spectra import Pair, gaussian_response

_MARGIN = 24  # keeps the DFT's wrap-around away from the fragment


def gaussian_blur_of(pairs: Sequence[Pair]) -> np.ndarray:
    """The covariance of the Gaussian that best turns the sharp fragments into the blurred ones."""
    extended = [np.fft.fft2(np.pad(sharp, _MARGIN, mode="edge")) for _, sharp in pairs]
    inside = (slice(_MARGIN, -_MARGIN),) * 2

    def error(shape: np.ndarray) -> float:
        blurs = {s: gaussian_response(_covariance(shape), s) for s in {e.shape for e in extended}}
        total = 0.0
        for (blurred, _), spectrum in zip(pairs, extended, strict=True):
            predicted = np.fft.ifft2(spectrum * blurs[spectrum.shape]).real[inside]
            # What lies beyond a fragment is a guess, so its middle counts most.
            weights = np.outer(*(np.hanning(side + 2)[1:-1] for side in blurred.shape))
            total += np.sum(weights * (predicted - blurred) ** 2)
        # A round blur wins unless the fragments say otherwise; few directions say little.
        return total * (1 + (shape[0] - shape[1]) ** 2 + shape[2] ** 2)

    return _covariance(minimise(error, (0.7, 0.7, 0), step=0.4, precision=5e-3))


def noise_of(pairs: Sequence[Pair]) -> float:
    """The noise's standard deviation, from the finest checker pattern, which any blur removes."""
    checker = np.outer([1, -2, 1], [1, -2, 1]) / 6  # its squares sum to 1
    parts = [np.tensordot(sliding_window_view(blurred, (3, 3)), checker) for blurred, _ in pairs]
    return float(np.sqrt(np.mean(np.concatenate(parts, axis=None) ** 2)))


def _covariance(shape: np.ndarray) -> np.ndarray:
    sigmas, correlation = np.exp(shape[:2].clip(-2, 2.5)), 0.95 * np.tanh(shape[2])
    return np.outer(sigmas, sigmas) * [[1, correlation], [correlation, 1]]
