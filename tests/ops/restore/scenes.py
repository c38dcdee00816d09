"""Blurred pictures, filters, and the definition written out plainly, apart from the product."""

from functools import cache

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import convolve2d, lfilter

import gpu_lab as gl
from tests.harness import photograph, rounded


@cache
def grey(name):
    return np.array(Image.fromarray(photograph(name)).convert("L"))


def blurred(sharp, sigma=2.4, noise=0):
    grain = np.random.default_rng(0).normal(0, noise, sharp.shape)
    return rounded(gaussian_filter(sharp.astype(float), sigma, mode="nearest") + grain)


def gain(filter, sharp, soft=None):
    """The dB that restoring adds."""
    soft = blurred(sharp) if soft is None else soft
    before, after = (
        (x - sharp.astype(float)) ** 2 for x in (soft, gl.restore(soft, filter, backend="numpy"))
    )
    return 10 * np.log10(before.mean() / after.mean())


def step_charts(turn=0.2, side=48):
    """Eight sharp pictures, each of one edge through its middle, 45° apart."""
    y, x = np.indices((side, side)) - (side - 1) / 2
    across = (x * np.cos(angle) + y * np.sin(angle) for angle in turn + np.arange(8) * np.pi / 4)
    return [rounded(50 + 150 * np.clip(distance + 0.5, 0, 1)) for distance in across]


def levelled(a, b):
    """A filter whose quadrants each pass a quarter of a flat level."""
    a, b = (np.broadcast_to(weights, (4, 3, 3)).astype(float) for weights in (a, b))
    a[:, 0, 0] += b.sum(axis=(1, 2)) / 4 - a.sum(axis=(1, 2))
    return gl.RestoreFilter(a, b)


def lopsided(seed=0, strength=0.8):
    """Four different quadrants, none separable. Σ|b| < 2 makes them stable."""
    a, b = np.random.default_rng(seed).normal(0, 0.15, (2, 4, 3, 3))
    b[:, 0, 0] = 0
    b *= strength / abs(b).sum(axis=(1, 2), keepdims=True)
    b[:, 0, 0] = 1
    return levelled(a, b)


def recursion(plane, filter, margin):
    """The difference equation from rest, on a plane really extended by `margin` edge pixels."""
    extended = np.pad(plane.astype(float), margin, mode="edge")
    total = np.zeros_like(extended)
    for (sy, sx), a, b in zip(
        [(1, 1), (1, -1), (-1, 1), (-1, -1)], filter.a, filter.b, strict=True
    ):
        forward = convolve2d(extended[::sy, ::sx], a)[:-2, :-2]
        y = [np.zeros(forward.shape[1])] * 2
        for row in forward:
            above = np.convolve(y[-1], b[1]) + np.convolve(y[-2], b[2])
            y.append(lfilter([1], b[0], row - above[:-2]))
        total[::sy, ::sx] += y[2:]
    return total[margin:-margin, margin:-margin]
