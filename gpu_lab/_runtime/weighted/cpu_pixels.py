"""Pixels as four sums each, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline
from gpu_lab._simd.lanes import convert, maximum, minimum, select
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.shuffles import shuffle
from gpu_lab._simd.wide import filled, floor

TINY = 2.0**-100  # below any sum of alpha but 0

Reading = tuple[int, int, float, int]  # the channels, the band, nodata, and whether NaN is missing


def _spreader(lanes: int, lane: int) -> Any:
    """Make `f(a, b)`: one lane of each pixel of `a` in its first three, and `b` in the fourth."""
    return shuffle([lanes + i if i % 4 == 3 else i // 4 * 4 + lane for i in range(lanes)])


def premultiplier(dtype: str, real: str, is_packed: bool) -> Callable[..., None]:
    """Make `premultiply(sums, row, start, stop, width, reading)`. The end pixels repeat."""
    number, is_float = np.dtype(real).type, dtype == "float32"
    step = VECTOR_BYTES // 4

    def several(lanes: int) -> Callable[..., Lanes]:
        alphas = _spreader(lanes, 3)

        @inline
        def premultiplied(row: Memory, x: int) -> Lanes:
            values = convert(load_lanes(row, 4 * x, lanes), number)
            products = values * alphas(values, filled(values, 1))
            return select(alphas(values, values) == 0, 0, products) if is_float else products

        return premultiplied

    one, many = several(4), several(4 * step)

    @inline
    def premultiply(
        sums: Memory, row: Memory, start: int, stop: int, width: int, reading: Reading
    ) -> None:
        channels, band, nodata, skips_nan = reading
        to, low, high = sums + -4 * start, max(start, 0), min(stop, width)
        if not is_packed:
            for x in range(low, high):
                sample, alpha = row[x * channels + band], number(row[(x + 1) * channels - 1])
                hidden = alpha == 0 or sample == nodata or (skips_nan and sample != sample)
                to[4 * x] = 0 if hidden else alpha * number(sample)
                to[4 * x + 1], to[4 * x + 2] = 0 if hidden else alpha, 0
                to[4 * x + 3] = 0 if alpha == 0 else alpha
        elif high - low < step:
            for x in range(low, high):
                store(to, 4 * x, one(row, x))
        else:
            for x in range(low, high - step, step):
                store(to, 4 * x, many(row, x))
            store(to, 4 * (high - step), many(row, high - step))
        for x in range(start, low):
            store(to, 4 * x, load_lanes(to, 4 * low, 4))
        for x in range(high, stop):
            store(to, 4 * x, load_lanes(to, 4 * (high - 1), 4))

    return premultiply


def divider(dtype: str, lanes: int, is_packed: bool, is_convex: bool) -> Callable[..., Lanes]:
    """Make `means(sums, whole)`, which are samples. A convex filter has no negative weight."""
    sample, divisors = np.dtype(dtype).type, _spreader(lanes, 3 if is_packed else 1)

    @inline
    def quotients(sums: Lanes, whole: float) -> Lanes:
        weights = divisors(sums, filled(sums, whole))
        return select(weights > 0, sums / weights, 0)

    @inline
    def to_floats(sums: Lanes, whole: float) -> Lanes:
        means = quotients(sums, whole)
        return select(means == means, convert(means, sample), np.nan)

    if dtype == "float32":
        return to_floats
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)

    @inline
    def to_integers(sums: Lanes, whole: float) -> Lanes:
        """The first clamp only makes the conversion safe. The second is free with the packing."""
        raised = minimum(maximum(quotients(sums, whole) + 0.5, low - 1), high + 1)
        levels = convert(floor(raised) if low else raised, np.int32)
        return convert(minimum(maximum(levels, low), high), sample)

    @inline
    def to_bytes(sums: Lanes, whole: float) -> Lanes:
        """Under an alpha of 0 colour is 0 too, and no mean is out of range."""
        least = divisors(filled(sums, TINY), filled(sums, whole))
        means = sums / maximum(divisors(sums, filled(sums, 0)), least)
        levels = convert(means + 0.5, np.int32)
        return convert(minimum(maximum(levels, low), high), sample)

    return to_bytes if is_convex and dtype == "uint8" else to_integers
