"""Symmetric separable filters: the weighted sums along each axis, and the direct method.

The two samples under equal weights are added first, and one multiply-add of 16-bit pairs then
covers four taps. Weights come in such pairs, from the centre outwards.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.separable.cpu_rows import (
    SHORTS,
    InputRows,
    address_of,
    input_rows,
    room_for,
    row_at,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, splat, view
from gpu_lab._simd.memory import load, store_within
from gpu_lab._simd.pairs import pair_up, weigh, weighted_bytes
from gpu_lab._simd.shuffles import narrow, widen

Halves = tuple[Lanes, Lanes]
Sums = tuple[Lanes, Lanes, Lanes, Lanes]  # int32, for one vector of bytes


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
def list_rows(rows: Memory, inputs: InputRows, y: int, reach: int) -> None:
    for j in range(-reach, reach + 1):
        rows[j] = address_of(row_at(inputs, y + j))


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


_weigh_vertical, weigh_horizontal = _weigher(_above_plus_below), _weigher(_left_plus_right)


@inline
def sum_vertical(
    rows: Memory, x: int, weights: Memory, radius: int, start: int, shift: int
) -> Sums:
    centre = widen(load(pointer_at(rows[0], np.uint8), x))
    sums = _weigh_vertical(start, centre, (rows, x), weights, radius)
    return sums[0] >> shift, sums[1] >> shift, sums[2] >> shift, sums[3] >> shift


@inline
def _quotient(total: Lanes, divisor: int) -> Lanes:
    """Rounded. The further quarter keeps an exact half clear of the reciprocal's error."""
    exact = convert(view(total, np.uint32), np.float64) + (divisor / 2 + 0.25)
    return convert(exact * (1 / divisor), np.int32)


def direct() -> Band:
    """Every pixel sums its own whole window. Rows of `image` have their end pixels repeated."""

    @kernel(scratch=lambda row_bytes, radius_y: room_for(row_bytes) + 8 * (2 * radius_y + 1))
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        out_row_bytes: int,
        height: int,
        channels: int,
        horizontal: Memory[np.int32],
        vertical: Memory[np.int32],
        radius_x: int,
        radius_y: int,
        shift: int,
        divisor: int,
    ) -> None:
        inputs = input_rows(image, row_bytes, height, scratch)
        rows = pointer_at(scratch + room_for(row_bytes), np.int64) + radius_y
        half = 1 << shift >> 1
        for y in range(top, bottom):
            list_rows(rows, inputs, y, radius_y)
            for x in range(0, out_row_bytes, VECTOR_BYTES):
                a = b = c = d = splat(0, np.int32)
                for i in range(2 * radius_x + 1):
                    sums = sum_vertical(rows, x + i * channels, vertical, radius_y, half, shift)
                    a, b = a + horizontal[i] * sums[0], b + horizontal[i] * sums[1]
                    c, d = c + horizontal[i] * sums[2], d + horizontal[i] * sums[3]
                low = narrow(_quotient(a, divisor), _quotient(b, divisor), np.int16)
                high = narrow(_quotient(c, divisor), _quotient(d, divisor), np.int16)
                store_within(out + y * out_row_bytes, x, narrow(low, high, np.uint8), out_row_bytes)

    return band
