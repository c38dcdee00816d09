"""Pillow's geometry, as weights: centres are aligned, and the filter widens when it shrinks.

Distances are counted in 1/(2·result) of an input pixel, which makes them whole numbers.
"""

from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.size import Axis
from gpu_lab._algorithms.resampling.twin import HORIZONTAL, VERTICAL, first_pass, second_pass
from gpu_lab._algorithms.resampling.weights import Weights, lanczos3, quantized, weight_bits
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.resize.tables import strips
from gpu_lab._runtime.plan import Taps


def _triangle(distance: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(1 - np.abs(distance), 0))


FILTERS = {"lanczos": (lanczos3, 3), "bilinear": (_triangle, 1)}  # and how far each reaches


def taps(axis: Axis, filter: str) -> Taps:
    outputs = np.arange(axis.start, axis.stop)
    first = first_tap(axis, filter, outputs)
    pixels = first[:, None] + np.arange(tap_count(axis, filter))
    distance = (2 * pixels + 1) * axis.result - axis.centre(outputs[:, None])
    weight_at, _ = FILTERS[filter]
    return Taps(first - axis.origin, weight_at(distance / (2 * max(axis.source, axis.result))))


def first_tap(axis: Axis, filter: str, output: Any) -> Any:
    """The first pixel in reach; near an end, the window moves to lie inside the image."""
    edge = axis.centre(output) - _reach(axis, filter)
    last = axis.pixels - tap_count(axis, filter)
    return np.clip((edge + axis.result) // (2 * axis.result), 0, last)


def tap_count(axis: Axis, filter: str) -> int:
    return min(ceil_div(_reach(axis, filter), axis.result), axis.pixels)


def _reach(axis: Axis, filter: str) -> int:
    if axis.source == axis.result:
        return axis.result  # half a pixel: either filter is zero at every other centre
    return 2 * FILTERS[filter][1] * max(axis.source, axis.result)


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
