"""Symmetric separable filters: sum down into a row buffer that stays in L1, then along it.

The two samples under equal weights are added first, and one multiply-add of 16-bit pairs then
covers four taps. Weights come in such pairs, from the centre outwards.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.separable.cpu_rows import (
    SHORTS,
    Source,
    address_of,
    bytes_of_shorts,
    edge_repeater,
    room_for,
    row_at,
    source_rows,
)
from gpu_lab._simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, splat, view
from gpu_lab._simd.memory import load, prefetch, store, store_within
from gpu_lab._simd.pairs import pair_up, weigh, weighted_bytes
from gpu_lab._simd.shuffles import narrow, shuffle, widen

Halves = tuple[Lanes, Lanes]
Sums = tuple[Lanes, Lanes, Lanes, Lanes]  # int32, for one vector of bytes

_repeat_edges = edge_repeater(np.int16)
# Undo the split of `widen`.
_ORDER = [
    side + start + i for start in range(0, SHORTS, 8) for side in (0, SHORTS) for i in range(8)
]
_first_half, _second_half = shuffle(_ORDER[:SHORTS]), shuffle(_ORDER[SHORTS:])


@inline
def _add_taps(sums: Sums, near: Halves, far: Halves, weights: int) -> Sums:
    a, b = pair_up(near[0], far[0])
    c, d = pair_up(near[1], far[1])
    return (
        sums[0] + weigh(a, weights),
        sums[1] + weigh(b, weights),
        sums[2] + weigh(c, weights),
        sums[3] + weigh(d, weights),
    )


@inline
def _list_rows(rows: Memory, source: Source, y: int, reach: int) -> None:
    for j in range(-reach, reach + 1):
        rows[j] = address_of(row_at(source, y + j))


@inline
def _above_plus_below(at: tuple[Memory, int], distance: int) -> Halves:
    rows, x = at
    above, below = pointer_at(rows[-distance], np.uint8), pointer_at(rows[distance], np.uint8)
    return weighted_bytes(load(above, x), 1, load(below, x), 1)


@inline
def _left_plus_right(at: tuple[Memory, int], distance: int) -> Halves:
    here, channels = at
    left, right = here + -distance * channels, here + distance * channels
    return load(left, 0) + load(right, 0), load(left, SHORTS) + load(right, SHORTS)


def _weigher(both: Callable[[Any, int], Halves]) -> Callable[..., Sums]:
    """`both(at, d)` adds the two samples at distance d. The radius must be at least 1."""

    @inline
    def weighted(start: int, centre: Halves, at: Any, weights: Memory, radius: int) -> Sums:
        first = splat(start, np.int32)
        sums = _add_taps((first, first, first, first), centre, both(at, 1), weights[0])
        for i in range(1, (radius + 1) >> 1):
            sums = _add_taps(sums, both(at, 2 * i), both(at, 2 * i + 1), weights[i])
        if radius & 1 == 0:
            last = both(at, radius)
            sums = _add_taps(sums, last, last, weights[radius >> 1])  # the second weight is 0
        return sums

    return weighted


_weigh_down, _weigh_across = _weigher(_above_plus_below), _weigher(_left_plus_right)


@inline
def _sum_down(rows: Memory, x: int, weights: Memory, radius: int, start: int, shift: int) -> Sums:
    centre = widen(load(pointer_at(rows[0], np.uint8), x))
    sums = _weigh_down(start, centre, (rows, x), weights, radius)
    return sums[0] >> shift, sums[1] >> shift, sums[2] >> shift, sums[3] >> shift


@inline
def _levels(low: Lanes, high: Lanes, shift: int) -> Lanes:
    low, high = view(low, np.uint32) >> shift, view(high, np.uint32) >> shift
    return narrow(view(low, np.int32), view(high, np.int32), np.int16)


def two_passes(unrolled: int) -> Band:
    """Column sums must fit in 14 bits. `unrolled` is the radius on both axes, or 0 for any."""

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        channels: int,
        weights: Memory,
        radius_x: int,
        radius_y: int,
        shift_x: int,
        shift_y: int,
        start: int,
    ) -> None:
        if unrolled:
            radius_x = radius_y = unrolled
        source = source_rows(image, row_bytes, height, scratch)
        reach, down = radius_x * channels, weights + (radius_x // 2 + 1)
        columns = pointer_at(scratch + room_for(row_bytes), np.int16) + room_for(reach)
        rows = pointer_at(columns + room_for(row_bytes + reach), np.int64) + radius_y
        for y in range(top, bottom):
            _list_rows(rows, source, y, radius_y)
            for x in range(0, row_bytes, VECTOR_BYTES):
                a, b, c, d = _sum_down(rows, x, down, radius_y, start, shift_y)
                low, high = narrow(a, b, np.int16), narrow(c, d, np.int16)
                store(columns, x, _first_half(low, high))
                store(columns, x + SHORTS, _second_half(low, high))
            _repeat_edges(columns, row_bytes, channels, reach)
            coming = row_at(source, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                centre, at = (load(columns, x), load(columns, x + SHORTS)), (columns + x, channels)
                a, b, c, d = _weigh_across(0, centre, at, weights, radius_x)
                levels = bytes_of_shorts(_levels(a, b, shift_x), _levels(c, d, shift_x))
                store_within(out + y * row_bytes, x, levels, row_bytes)

    return band


@inline
def _quotient(total: Lanes, divisor: int) -> Lanes:
    """Rounded. The further quarter keeps an exact half clear of the reciprocal's error."""
    exact = convert(view(total, np.uint32), np.float64) + (divisor / 2 + 0.25)
    return convert(exact * (1 / divisor), np.int32)


def direct() -> Band:
    """Every pixel sums its own whole window. Rows of `padded` have their end pixels repeated."""

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        padded: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        channels: int,
        across: Memory,
        taps_x: int,
        down: Memory,
        radius_y: int,
        shift_y: int,
        divisor: int,
    ) -> None:
        padded_bytes = row_bytes + (taps_x - 1) * channels
        source = source_rows(padded, padded_bytes, height, scratch)
        rows = pointer_at(scratch + room_for(padded_bytes), np.int64) + radius_y
        for y in range(top, bottom):
            _list_rows(rows, source, y, radius_y)
            for x in range(0, row_bytes, VECTOR_BYTES):
                a = b = c = d = splat(0, np.int32)
                for i in range(taps_x):
                    sums = _sum_down(
                        rows, x + i * channels, down, radius_y, 1 << shift_y >> 1, shift_y
                    )
                    a, b = a + across[i] * sums[0], b + across[i] * sums[1]
                    c, d = c + across[i] * sums[2], d + across[i] * sums[3]
                low = narrow(_quotient(a, divisor), _quotient(b, divisor), np.int16)
                high = narrow(_quotient(c, divisor), _quotient(d, divisor), np.int16)
                store_within(out + y * row_bytes, x, narrow(low, high, np.uint8), row_bytes)

    return band
