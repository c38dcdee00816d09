"""Pictures of every sample type, and the filters' float64 definitions for them, from SciPy."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tests.ops.blurs import pair

SOBEL = np.outer([1, 2, 1], [-1, 0, 1])


class Kind(NamedTuple):
    dtype: str
    nodata: float | None = None

    def __str__(self):
        return self.dtype + ("" if self.nodata is None else f" without {self.nodata}")

    def picture(self, *shape, seed=0):
        """Noise over the whole range, in which a third is at its ends, and a fifth is missing."""
        random = np.random.default_rng(seed)
        if self.dtype == "float32":
            values = random.normal(size=shape) * 10.0 ** random.integers(-3, 4, shape)
        else:
            low, high = np.iinfo(self.dtype).min, np.iinfo(self.dtype).max
            values = random.uniform(low - (high - low) / 4, high + (high - low) / 4, shape)
            values = values.clip(low, high)
        if self.nodata is not None:
            values[random.random(shape) < 0.2] = self.nodata
        return values.astype(self.dtype)

    def missing(self, images):
        if self.nodata is None:
            return np.zeros(images.shape, bool)
        return np.isnan(images) if math.isnan(self.nodata) else images == self.nodata


KINDS = [
    Kind("uint16"),
    Kind("int16", -9999),
    Kind("float32"),
    Kind("float32", math.nan),
    Kind("uint8", 7),
    Kind("int16"),
    Kind("uint16", 0),
    Kind("float32", -9999),
]


class Definition(NamedTuple):
    values: np.ndarray
    scale: np.ndarray  # Σ|weight·sample|


def _correlated(values, weights):
    # SciPy drops weights below 2e-16, so they are scaled for it.
    weights = np.asarray(weights, float)[None, :, :, None] * 2.0**200
    return ndimage.correlate(values, weights, mode="nearest") / 2.0**200


def _linear(images, missing, weights):
    """A missing neighbour has the centre's value."""
    valid, absent = np.where(missing, 0.0, images.astype(float)), missing.astype(float)
    return Definition(
        *(
            _correlated(v, w) + v * _correlated(absent, w)
            for v, w in ((valid, weights), (np.abs(valid), np.abs(weights)))
        )
    )


def _blur(images, missing, horizontal, vertical):
    """The weighted mean of the valid samples."""

    def summed(values):
        return _correlated(_correlated(values, vertical[:, None]), horizontal[None])

    valid = np.where(missing, 0.0, images.astype(float))
    weight = np.where(missing, 1, summed(1.0 - missing))
    return Definition(summed(valid) / weight, summed(np.abs(valid)) / weight)


def _length(images, missing, *kernels):
    x, y = (_linear(images, missing, kernel) for kernel in kernels)
    return Definition(np.hypot(x.values, y.values), np.hypot(x.scale, y.scale))


def sharpen(images, missing):
    return _linear(images, missing, [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]])


def convolve(images, missing, kernel, normalize=False, offset=0):
    values, scale = _linear(images, missing, kernel)
    divisor = np.sum(kernel) if normalize else 1
    return Definition(values / divisor + offset, scale / abs(divisor) + abs(offset))


def unsharp(images, missing, amount=0.5, radius=2):
    x, y = pair(radius)
    weights = np.full((2 * y + 1, 2 * x + 1), -amount / (2 * y + 1) / (2 * x + 1))
    weights[y, x] += 1 + amount
    return _linear(images, missing, weights)


def box(images, missing, radius=2):
    return _blur(images, missing, *(np.ones(2 * r + 1) for r in pair(radius)))


def gaussian(images, missing, sigma=3, radius=None):
    radii = [math.ceil(3 * s) for s in pair(sigma)] if radius is None else pair(radius)
    bells = (
        np.exp(-0.5 * (np.arange(-r, r + 1) / s) ** 2) if s else np.ones(1)
        for s, r in zip(pair(sigma), radii, strict=True)
    )
    return _blur(images, missing, *bells)


def roberts(images, missing):
    falling, rising = np.zeros((2, 3, 3))
    falling[1:, 1:], rising[1:, 1:] = [[1, 0], [0, -1]], [[0, 1], [-1, 0]]
    return _length(images, missing, falling, rising)


def sobel(images, missing):
    return _length(images, missing, SOBEL, SOBEL.T)


def sobel_direction(images, missing):
    """An error in the gradient turns it by that error over its length."""
    x, y = (_linear(images, missing, kernel).values for kernel in (SOBEL, SOBEL.T))
    length, scale = sobel(images, missing)
    turns = np.arctan2(y, x) * 128 / np.pi % 256
    return Definition(turns, 128 / np.pi * scale / np.maximum(length, 1e-300))
