"""The sums behind `compare`. They are integers, so no order of adding can change them."""

import numpy as np

C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
RADIUS, SIGMA = 5, 1.5
WINDOW, HALO = 2 * RADIUS + 1, 2 * RADIUS
SSIM_UNIT = 1 << 22  # each window's SSIM is added as a whole number of 1/SSIM_UNIT
TOTALS = 7


def totals(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of images: Σ|a − b|, Σa, Σb, Σa², Σb², Σab and ΣSSIM."""
    rows = np.zeros((len(first), TOTALS), np.int64)
    for row, a, b in zip(rows, first, second, strict=True):
        x, y = a.astype(np.int32), b.astype(np.int32)
        row[:-1] = [v.sum(dtype=np.int64) for v in (np.abs(x - y), x, y, x * x, y * y, x * y)]
        if min(a.shape[:2]) >= WINDOW:
            row[-1] = (_ssim_of_windows(a, b) * SSIM_UNIT).astype(np.int64).sum()
    return rows


def _ssim_of_windows(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Wang's formula in the sum s and the difference d, which takes four means in place of five.

    For instance 4·cov(a, b) is var s − var d. Centring s keeps its variance accurate in float32.
    """
    s, d = a.astype(np.float32) + b - 255, a.astype(np.float32) - b
    mean_s, mean_d, mean_ss, mean_dd = (_smoothed(_smoothed(v, 0), 1) for v in (s, d, s * s, d * d))
    level, shift = np.square(mean_s + 255) + 2 * C1, np.square(mean_d)
    spread, noise = mean_ss - np.square(mean_s) + 2 * C2, mean_dd - shift
    ssim: np.ndarray = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
    return ssim


def _smoothed(values: np.ndarray, axis: int) -> np.ndarray:
    """The weighted mean of every whole window along an axis. Small terms first round least."""
    taps = np.lib.stride_tricks.sliding_window_view(values, WINDOW, axis)
    flanks = sum((taps[..., i] + taps[..., HALO - i]) * WEIGHTS[i] for i in range(RADIUS))
    mean: np.ndarray = flanks + taps[..., RADIUS] * WEIGHTS[RADIUS]
    return mean


def _half_window() -> np.ndarray:
    """The weights from the edge to the centre. All sum to exactly 1, or flat areas would vary."""
    weights = np.exp(-(np.arange(-RADIUS, 1) ** 2) / (2 * SIGMA**2))
    weights = np.rint(weights / (2 * weights.sum() - weights[-1]) * 2**24) / 2**24
    weights[-1] = 1 - 2 * weights[:-1].sum()
    return weights.astype(np.float32)


WEIGHTS = _half_window()
