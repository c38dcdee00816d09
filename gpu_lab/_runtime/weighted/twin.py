"""Σ w·alpha·colour / Σ w·alpha: along the rows, then down the columns, in the kernels' order."""

import numpy as np

from gpu_lab._model.samples import Samples
from gpu_lab._runtime.weighted.axis import Axis

Axes = tuple[Axis, Axis]


def weighted(
    images: np.ndarray, samples: Samples, axes: Axes, centred: bool, whole: float
) -> np.ndarray:
    """`whole` is what all the weights of a window sum to."""

    def sums(values: np.ndarray) -> np.ndarray:
        if centred:
            return _from_centre(_from_centre(values, axes[0], 2), axes[1], 1)
        even, odd = (_in_turn(values, axes[0], 2, slice(i, None, 2)) for i in (0, 1))
        return _in_turn(even + odd, axes[1], 1, slice(None))

    colour, alpha = images[..., :-1], images[..., -1:].astype(axes[0].weights.dtype)
    alpha = np.where(alpha == 0, 0, alpha)  # not −0
    shown = alpha if samples.nodata is None else np.where(samples.missing(colour), 0, alpha)
    with np.errstate(all="ignore"):
        total, coverage = sums(np.where(shown == 0, 0, shown * colour)), sums(alpha)
        weight = coverage if shown is alpha else sums(shown)
        means = np.concatenate([np.where(weight > 0, total / weight, 0), coverage / whole], axis=3)
        return samples.rounded(np.where(np.isnan(means), np.nan, means))  # one NaN on all backends


def opaque_windows(images: np.ndarray, samples: Samples, axes: Axes) -> np.ndarray:
    gaps = images[..., -1:] != samples.range[1]
    for side, axis in zip((2, 1), axes, strict=True):
        first, last = (axis.reach - [0, 1]).clip(0, gaps.shape[side] - 1).T
        before = np.insert(np.cumsum(gaps, side), 0, 0, side)
        gaps = before.take(last + 1, side) != before.take(first, side)
    return np.asarray(~gaps)


def _from_centre(values: np.ndarray, axis: Axis, side: int) -> np.ndarray:
    """The two values under equal weights are added first."""
    radius = axis.taps // 2
    total: np.ndarray = axis.weights[0, radius] * values
    for distance in range(1, radius + 1):
        one, other = (
            values.take(axis.first + radius + d, side, mode="clip") for d in (-distance, distance)
        )
        total += axis.weights[0, radius + distance] * (one + other)
    return total


def _in_turn(values: np.ndarray, axis: Axis, side: int, taps: slice) -> np.ndarray:
    """With a weight of 0, NaN adds nothing."""
    weights, total = axis.each_output, np.zeros((), values.dtype)
    for tap in range(axis.taps)[taps]:
        weight = weights[:, tap].reshape(-1, *[1] * (3 - side))
        term = weight * values.take(axis.first + tap, side, mode="clip")
        total = total + np.where(weight == 0, 0, term)
    return total
