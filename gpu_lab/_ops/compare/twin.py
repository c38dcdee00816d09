"""The sums behind `compare`.

In 8 bits they are integers, so no order of adding can change them. The generic ones are float64,
and every backend adds in one order: down each column of a strip of rows, and then the strips.
"""

from functools import reduce

import numpy as np

from gpu_lab._model.samples import Samples

RADIUS, SIGMA = 5, 1.5
WINDOW, HALO = 2 * RADIUS + 1, 2 * RADIUS
SSIM_UNIT = 1 << 22  # each window's SSIM is added as a whole number of 1/SSIM_UNIT
TOTALS = 7
GENERIC_TOTALS, STRIP_ROWS = 9, 32


def constants(data_range: float) -> tuple[float, float]:
    """SSIM's C1 and C2."""
    return (0.01 * data_range) ** 2, (0.03 * data_range) ** 2


C1, C2 = constants(255)


def totals(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of images: Σ|a − b|, Σa, Σb, Σa², Σb², Σab and ΣSSIM."""
    rows = np.zeros((len(first), TOTALS), np.int64)
    for row, a, b in zip(rows, first, second, strict=True):
        x, y = a.astype(np.int32), b.astype(np.int32)
        row[:-1] = [v.sum(dtype=np.int64) for v in (np.abs(x - y), x, y, x * x, y * y, x * y)]
        if min(a.shape[:2]) >= WINDOW:
            # Centring s keeps its variance accurate in float32.
            s, d = a.astype(np.float32) + b - 255, a.astype(np.float32) - b
            row[-1] = (_ssim_of_windows(s, d, 255, 255, WEIGHTS) * SSIM_UNIT).astype(np.int64).sum()
    return rows


def generic_totals(a: np.ndarray, b: np.ndarray, samples: Samples, data_range: float) -> np.ndarray:
    """For each column of samples: n, Σ|d|, Σs, Σd, Σs², Σd², Σsd, ΣSSIM and how many windows.

    s is a + b and d is a − b. What is missing becomes NaN, and so do the windows that hold it.
    """
    strips = []
    for top in range(0, len(a), STRIP_ROWS):
        x, y = (image[top : top + STRIP_ROWS + HALO].astype(np.float64) for image in (a, b))
        x[samples.missing(x) | samples.missing(y)] = np.nan
        s, d = x + y, x - y
        terms = np.zeros((min(len(s), STRIP_ROWS), GENERIC_TOTALS, *s.shape[1:]))
        for i, term in enumerate((np.ones_like(s), abs(d), s, d, s * s, d * d, s * d)):
            counts = ~np.isnan(s) | (samples.nodata is None)
            terms[:, i] = np.where(counts, term, 0)[:STRIP_ROWS]
        if min(s.shape[:2]) >= WINDOW:
            ssim = _ssim_of_windows(s, d, 0, data_range, GENERIC_WEIGHTS)
            whole = ~np.isnan(ssim)
            terms[: len(ssim), -2:, :-HALO] = np.stack([np.where(whole, ssim, 0), whole], axis=1)
        strips.append(reduce(np.add, terms, 0.0))
    return np.reshape(reduce(np.add, strips), (GENERIC_TOTALS, -1))


def _ssim_of_windows(
    s: np.ndarray, d: np.ndarray, centre: float, data_range: float, weights: np.ndarray
) -> np.ndarray:
    """Wang's formula in the sum s, less `centre`, and the difference d: four means, not five.

    For instance 4·cov(a, b) is var s − var d.
    """
    mean_s, mean_d, mean_ss, mean_dd = (
        _smoothed(_smoothed(v, 0, weights), 1, weights) for v in (s, d, s * s, d * d)
    )
    c1, c2 = constants(data_range)
    level, shift = np.square(mean_s + centre) + 2 * c1, np.square(mean_d)
    spread, noise = mean_ss - np.square(mean_s) + 2 * c2, mean_dd - shift
    ssim: np.ndarray = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
    return ssim


def _smoothed(values: np.ndarray, axis: int, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of every whole window along an axis. Small terms first round least."""
    taps = np.lib.stride_tricks.sliding_window_view(values, WINDOW, axis)
    flanks = sum((taps[..., i] + taps[..., HALO - i]) * weights[i] for i in range(RADIUS))
    mean: np.ndarray = flanks + taps[..., RADIUS] * weights[RADIUS]
    return mean


def _half_window() -> np.ndarray:
    """The weights from the edge to the centre. All sum to exactly 1, or flat areas would vary."""
    weights = np.exp(-(np.arange(-RADIUS, 1) ** 2) / (2 * SIGMA**2))
    weights = np.rint(weights / (2 * weights.sum() - weights[-1]) * 2**24) / 2**24
    weights[-1] = 1 - 2 * weights[:-1].sum()
    return weights.astype(np.float32)


WEIGHTS = _half_window()
GENERIC_WEIGHTS = WEIGHTS.astype(np.float64)
