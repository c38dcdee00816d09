"""What the default fit knows of a blur: two spectra, measured on charts or modelled."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.restore.filter import DIRECTIONS, RestoreFilter

SIDE = 128
FREQUENCIES = 2 * np.pi * np.fft.fftfreq(SIDE)
ROUNDING_NOISE = 12**-0.5  # the standard deviation that rounding to whole levels adds

Pair = tuple[np.ndarray, np.ndarray]  # blurred and sharp, as planes of floats


class Spectra(NamedTuple):
    """SIDE×SIDE arrays whose sums are mean squares, in levels². Their ratio is Wiener's filter."""

    blurred: np.ndarray  # the power of the blurred image
    cross: np.ndarray  # sharp times the conjugate of blurred


def measured(pairs: Sequence[Pair]) -> Spectra:
    """Welch's estimate: the average over overlapping, tapered patches."""
    power, cross, weight = np.zeros((SIDE, SIDE)), np.zeros((SIDE, SIDE), complex), 0.0
    for blurred, sharp in pairs:
        height, width = np.minimum(blurred.shape, SIDE)
        taper = np.outer(np.hanning(height + 2)[1:-1], np.hanning(width + 2)[1:-1])
        for top, left in product(*map(_patch_starts, blurred.shape)):
            patches = np.stack(
                [p[top : top + height, left : left + width] for p in (blurred, sharp)]
            )
            means = (patches * taper).sum(axis=(1, 2), keepdims=True) / taper.sum()
            x, s = np.fft.fft2((patches - means) * taper, (SIDE, SIDE))
            power += abs(x) ** 2
            cross += s * x.conj()
            weight += (taper**2).sum()
    # A drawn chart's flat areas have no rounding noise, but the photographs to come will.
    power = np.maximum(power / weight, ROUNDING_NOISE**2)
    return Spectra(power / SIDE**2, cross / weight / SIDE**2)


def modelled(covariance: np.ndarray, noise: float) -> Spectra:
    """A typical photograph under a Gaussian blur (2×2 covariance, rows first) and white noise."""
    blur = gaussian_response(covariance, (SIDE, SIDE))
    scene = _typical_scene()
    power = blur**2 * scene + max(noise, ROUNDING_NOISE) ** 2
    return Spectra(power / SIDE**2, blur * scene / SIDE**2)


def modelled_errors(
    covariance: np.ndarray, noise: float, filter: RestoreFilter
) -> tuple[float, float]:
    """A typical photograph's mean squared error under this blur, before and after the filter."""
    spectra = modelled(covariance, noise)
    before = float(np.sum(spectra.blurred - 2 * spectra.cross) + _typical_scene().mean())
    return before, before + error_added(spectra, filter)


def error_added(spectra: Spectra, filter: RestoreFilter) -> float:
    """The mean squared error with the filter, less that without it: negative if it helps."""
    response = np.zeros((SIDE, SIDE), complex)
    for (sy, sx), a, b in zip(DIRECTIONS, filter.a, filter.b, strict=True):
        y, x = (np.exp(-1j * np.outer(s * FREQUENCIES, range(3))) for s in (sy, sx))
        response += (y @ a @ x.T) / (y @ b @ x.T)
    added = (abs(response) ** 2 - 1) * spectra.blurred - 2 * (response.conj() - 1) * spectra.cross
    return float(added.sum().real)


def gaussian_response(covariance: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The DFT of a Gaussian sampled at whole pixels, whose weights sum to 1."""
    y, x = np.ix_(*(np.fft.fftfreq(side, 1 / side) for side in shape))
    (yy, xy), (_, xx) = np.linalg.inv(covariance)
    weights = np.exp(-(yy * y * y + 2 * xy * x * y + xx * x * x) / 2)
    return np.fft.fft2(weights / weights.sum()).real


def _typical_scene() -> np.ndarray:
    """The power in photographs falls a little faster than the frequency squared."""
    return 700 / (np.add.outer(FREQUENCIES**2, FREQUENCIES**2) + FREQUENCIES[1] ** 2) ** 1.25


def _patch_starts(side: int) -> np.ndarray:
    spare = max(side - SIDE, 0)
    return np.linspace(0, spare, 1 + ceil_div(spare, SIDE // 2)).astype(int)
