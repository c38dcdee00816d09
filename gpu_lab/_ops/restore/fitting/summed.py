"""The default fit: the four quadrants' summed response, fitted to the Wiener response.

All quadrants share one feedback, the product of a vertical and a horizontal second-order section.
The sections are written so that no choice of their parameters is unstable. Given them, the error is
quadratic in the 36 feed-forward weights, so only four numbers need a search.
"""

from itertools import product

import numpy as np

from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.fitting.search import minimise
from gpu_lab._ops.restore.fitting.spectra import FREQUENCIES, Spectra

_MAX_POLE = 0.92  # slower tails gain little and widen every tile's halo
_RIDGE = 1e-6  # keeps the quadrants from growing large and cancelling one another
_DELAYS = np.exp(-1j * np.outer(np.arange(3), FREQUENCIES))


def fit_summed(spectra: Spectra) -> RestoreFilter:
    """The filter with the least mean squared error on images with these spectra."""

    def error(angles: np.ndarray) -> float:
        return _best_forward(spectra, _section(*angles[:2]), _section(*angles[2:]))[0]

    coarse = product(np.linspace(-1.3, 0.9, 8), (-0.3, 0.3, 0.8))
    start = min((np.tile(pair, 2) for pair in coarse), key=error)
    angles = minimise(error, start.tolist(), step=0.15, precision=3e-3)
    vertical, horizontal = _section(*angles[:2]), _section(*angles[2:])
    a = _best_forward(spectra, vertical, horizontal)[1]
    return RestoreFilter(a, [np.outer(vertical, horizontal)] * 4)


def _section(first: float, second: float) -> np.ndarray:
    """1-D feedback weights from two reflection coefficients: sines keep those within ±1."""
    k1, k2 = np.sin(first), np.sin(second)
    return np.array([1, _MAX_POLE * k1 * (1 + k2), _MAX_POLE**2 * k2])


def _responses(section: np.ndarray) -> np.ndarray:
    """The frequency response of each tap along one axis: three forwards, three backwards."""
    forwards = _DELAYS / (section @ _DELAYS)
    return np.concatenate([forwards, forwards.conj()])


def _best_forward(
    spectra: Spectra, vertical: np.ndarray, horizontal: np.ndarray
) -> tuple[float, np.ndarray]:
    """The least error (less a constant) with this feedback and a gain of 1, and its weights."""
    p, q = _responses(vertical), _responses(horizontal)
    pp, qq = ((taps[:, None] * taps.conj()).reshape(36, -1) for taps in (p, q))
    gram = (pp @ spectra.blurred @ qq.T).real
    gram += _RIDGE * np.outer(pp.mean(axis=1).real, qq.mean(axis=1).real)
    gram = gram.reshape(6, 6, 6, 6).transpose(0, 2, 1, 3).reshape(36, 36)
    gram += (_RIDGE + 1e-13 * gram.trace()) * np.eye(36)
    target = (p.conj() @ spectra.cross @ q.conj().T).real.ravel()

    # A gain of 1 means that the weights sum to Σb; a Lagrange multiplier sees to that.
    free, correction = np.linalg.solve(gram, np.stack([target, np.ones(36)], axis=1)).T
    a = free + correction * (vertical.sum() * horizontal.sum() - free.sum()) / correction.sum()
    error = a @ gram @ a - 2 * a @ target
    return float(error), a.reshape(2, 3, 2, 3).transpose(0, 2, 1, 3).reshape(4, 3, 3)
