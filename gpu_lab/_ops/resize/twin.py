"""Pillow's geometry, as weights: centres are aligned, and the filter widens when it shrinks.

Distances are counted in 1/(2·result) of an input pixel, which makes them whole numbers.
"""

import math
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.size import Axis
from gpu_lab._algorithms.resampling.strips import strips
from gpu_lab._algorithms.resampling.twin import HORIZONTAL, VERTICAL, first_pass, second_pass
from gpu_lab._algorithms.resampling.weights import Weights, lanczos3, quantized, weight_bits
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Taps


def _triangle(distance: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(1 - np.abs(distance), 0))


def _cubic(distance: np.ndarray) -> np.ndarray:
    """Keys' cubic, with a = −0.5."""
    t = np.abs(distance)
    return np.where(t < 1, (t - 1) * (1.5 * t * t - t - 1), (1 - t) * (t - 2) ** 2 / 2 * (t < 2))


# Each filter's shape, and how far it reaches. "area" has none: it depends on the scale.
_SHAPES = {"lanczos": (lanczos3, 3), "bicubic": (_cubic, 2), "bilinear": (_triangle, 1)}


def taps(axis: Axis, filter: str) -> Taps:
    outputs = np.arange(axis.start, axis.stop)
    first = first_tap(axis, filter, outputs)
    pixels = first[:, None] + np.arange(tap_count(axis, filter))
    distance = (2 * pixels + 1) * axis.result - axis.centre(outputs[:, None])
    if filter == "area":  # how much of each input pixel the output covers
        overlap = axis.source + axis.result - np.abs(distance)
        return Taps(first - axis.origin, np.clip(overlap / (2 * min(axis[:2])), 0, 1))
    weight_at, _ = _SHAPES[filter]
    return Taps(first - axis.origin, weight_at(distance / (2 * max(axis.source, axis.result))))


def first_tap(axis: Axis, filter: str, output: Any) -> Any:
    """The first pixel in reach; near an end, the window moves to lie inside the image."""
    edge = axis.centre(output) - _reach(axis, filter)
    last = axis.pixels - tap_count(axis, filter)
    return np.clip((edge + axis.result) // (2 * axis.result), 0, last)


def nearest(axis: Axis) -> np.ndarray:
    """The input under each output's centre."""
    pixels = axis.centre(np.arange(axis.start, axis.stop)) // (2 * axis.result)
    return np.asarray(np.minimum(pixels, axis.pixels - 1) - axis.origin)


def tap_count(axis: Axis, filter: str) -> int:
    return min(ceil_div(_reach(axis, filter), axis.result), axis.pixels)


def _reach(axis: Axis, filter: str) -> int:
    if axis.source == axis.result:
        return axis.result  # half a pixel: every filter is zero at every other centre
    if filter == "area":  # no overlap is less than twice the common divisor
        return axis.source + axis.result - math.gcd(axis.source, axis.result)
    return 2 * _SHAPES[filter][1] * max(axis.source, axis.result)


def rounded(taps: Taps) -> Weights:
    bits = weight_bits(taps.weights.shape[1])
    return Weights(taps.first, quantized(taps.weights, bits), bits)


def shrink(images: np.ndarray, horizontal: Weights, vertical: Weights) -> np.ndarray:
    first, values, bits = vertical
    made = []
    for rows in strips(images.shape, len(first)):
        between = first_pass(images, Weights(first[rows], values[rows], bits), VERTICAL)
        made.append(second_pass(between, horizontal, HORIZONTAL))
    return np.concatenate(made, axis=1)
