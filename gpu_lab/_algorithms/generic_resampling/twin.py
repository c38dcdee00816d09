from typing import NamedTuple

import numpy as np

from gpu_lab._algorithms.resampling.strips import strips
from gpu_lab._algorithms.samples.twin import to_samples
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.plan import Taps


class Fallback(NamedTuple):
    """Where the valid samples weigh less than `least`, a result is the input at these places."""

    least: float
    nearest_columns: np.ndarray
    nearest_rows: np.ndarray


def inside(taps: Taps, size: int, real: np.dtype) -> Taps:
    """Weights that add up to 1 for each output. Those beyond the image go to its edge pixel."""
    outputs, count = np.arange(len(taps.first)), min(taps.weights.shape[1], size)
    given = (taps.weights / taps.weights.sum(axis=1, keepdims=True))[outputs % len(taps.weights)]
    first = taps.first.clip(0, size - count)
    places = (taps.first[:, None] + np.arange(given.shape[1])).clip(0, size - 1) - first[:, None]
    places += count * outputs[:, None]
    weights = np.bincount(places.ravel(), given.ravel(), count * len(first)).reshape(-1, count)
    return Taps(first.astype(np.int32), weights.astype(real))


def resampled(
    images: np.ndarray, samples: Samples, horizontal: Taps, vertical: Taps, fallback: Fallback
) -> np.ndarray:
    missing, made = samples.missing(images), []
    values, valid = np.where(missing, 0, images), ~missing
    for rows in strips(images.shape, len(vertical.first)):
        down = Taps(vertical.first[rows], vertical.weights[rows])
        with np.errstate(all="ignore"):
            means = _sums(_sums(values, down, 1), horizontal, 2)
            if samples.nodata is not None:
                weights = _sums(_sums(valid, down, 1), horizontal, 2)
                nearest = images[:, fallback.nearest_rows[rows, None], fallback.nearest_columns]
                means = np.where(weights < fallback.least, nearest, means / weights)
            made.append(to_samples(means, samples))
    return np.concatenate(made, axis=1)


def _sums(values: np.ndarray, taps: Taps, axis: int) -> np.ndarray:
    """As `Taps.sums`, but in the weights' own type."""
    total = np.zeros((), taps.weights.dtype)
    for i, weights in enumerate(taps.weights.T):
        factor = weights.reshape((-1,) + (1,) * (3 - axis))
        total = total + np.where(factor == 0, 0, factor * values.take(taps.first + i, axis))
    return total
