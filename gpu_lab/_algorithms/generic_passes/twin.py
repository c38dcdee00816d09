"""Sums down the columns and then along the rows, in the order that the kernels keep."""

from functools import cache, reduce

import numpy as np

from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._model.samples import Samples


def planes(images: np.ndarray, samples: Samples, dtype: type) -> tuple[np.ndarray, np.ndarray]:
    """The samples, with 0 for the missing; and 1 for each of the others."""
    missing = samples.missing(images)
    return np.where(missing, 0, images).astype(dtype), (~missing).astype(dtype)


def weighted_sums(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """`weights` go from the centre outwards. The small ones come first, which rounds the least."""
    places, total = np.arange(values.shape[axis]), np.zeros_like(values)
    for i in range(len(weights) - 1, 0, -1):
        before, after = (values.take(places + side, axis, mode="clip") for side in (-i, i))
        total += weights[i] * (before + after)
    result: np.ndarray = total + weights[0] * values
    return result


@cache
def group_size(radius: int) -> int:
    """The one with which `grouped_sums` adds the least: about the root of the window's side."""
    side = 2 * radius + 1
    return min(range(1, side + 1), key=lambda size: size + sum(divmod(side, size)))


def grouped_sums(values: np.ndarray, radius: int, axis: int) -> np.ndarray:
    """Each window is the sum of some groups of neighbours, and of the few samples left over.

    Windows share their groups, so this takes few additions and rounds little. A running sum would
    take fewer, but a NaN, or the rounding error of a huge sample, would stay in it for good.
    """
    size, group, side = values.shape[axis], group_size(radius), 2 * radius + 1
    padded = values.take(np.arange(-radius, size + radius), axis, mode="clip").swapaxes(0, axis)
    groups = reduce(np.add, (padded[i : i + size + side - group] for i in range(group)))
    grouped = side - side % group
    terms = [groups[i : i + size] for i in range(0, grouped, group)]
    terms += [padded[i : i + size] for i in range(grouped, side)]
    return reduce(np.add, terms).swapaxes(0, axis)


def window_sums(
    images: np.ndarray, samples: Samples, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of each window's valid samples, and their number."""

    def summed(plane: np.ndarray) -> np.ndarray:
        return grouped_sums(grouped_sums(plane, window.radius_y, 1), window.radius_x, 2)

    values, valid = planes(images, samples, np.float32 if samples.is_float else np.int64)
    return summed(values), valid * window.area if samples.nodata is None else summed(valid)
