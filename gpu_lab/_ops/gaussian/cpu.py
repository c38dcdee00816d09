"""Gaussian blur: vertical sums go into a row buffer that stays in L1, and are summed along it.

Along a colour row, samples under equal weights are added first, as they are down a column. In a
grey row, neighbours already lie in pairs, so one load serves an even result and an odd one. That
takes as much arithmetic and half the loads, which are what bounds this pass.

There is one kernel for every radius, so that no new sigma waits for the compiler.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu_weighted import generic_weighted
from gpu_lab._algorithms.separable.cpu import list_rows, sum_vertical, weigh_horizontal
from gpu_lab._algorithms.separable.cpu_rows import (
    SHORTS,
    bytes_of_shorts,
    edge_repeater,
    halves_in_order,
    input_rows,
    row_at,
    row_buffer,
    row_buffer_end,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import splat, view
from gpu_lab._simd.memory import load, prefetch, store, store_within
from gpu_lab._simd.pairs import dot_pairs
from gpu_lab._simd.shuffles import narrow, shuffle

Pass = tuple[Memory, int]  # its weights, and the bits that its sums lose
Target = tuple[Memory, int, Memory]  # a row of the result, its length, and a row to prefetch

_repeat_edges = edge_repeater(np.int16)
# Undo the split of `widen`.
_ORDER = [
    side + start + i for start in range(0, SHORTS, 8) for side in (0, SHORTS) for i in range(8)
]
_first_half, _second_half = shuffle(_ORDER[:SHORTS]), shuffle(_ORDER[SHORTS:])
_end_to_end = shuffle(list(range(2 * VECTOR_BYTES)))


def _unrolling(function: Callable[..., None]) -> Callable[..., None]:
    """Call `function(radius, *arguments)`, with a copy of its code for each common radius."""

    @inline
    def by_radius(radius: int, *arguments: Any) -> None:
        if radius == 2:
            function(np.int64(2), *arguments)
        elif radius == 3:
            function(np.int64(3), *arguments)
        elif radius == 4:
            function(np.int64(4), *arguments)
        elif radius == 5:
            function(np.int64(5), *arguments)
        elif radius == 6:
            function(np.int64(6), *arguments)
        elif radius == 9:
            function(np.int64(9), *arguments)
        else:
            function(radius, *arguments)

    return by_radius


@_unrolling
@inline
def _down(radius: int, rows: Memory, columns: Memory, length: int, by: Pass, start: int) -> None:
    skew = rows[0] & (VECTOR_BYTES - 16)  # NumPy aligns to 16 bytes, and aligned loads are faster
    for aligned in range(-skew, length, VECTOR_BYTES):
        x = max(aligned, 0)
        a, b, c, d = sum_vertical(rows, x, by[0], radius, start, by[1])
        low, high = narrow(a, b, np.int16), narrow(c, d, np.int16)
        store(columns, x, _first_half(low, high))
        store(columns, x + SHORTS, _second_half(low, high))


@inline
def _levels(low: Lanes, high: Lanes, shift: int) -> Lanes:
    low, high = view(low, np.uint32) >> shift, view(high, np.uint32) >> shift
    return narrow(view(low, np.int32), view(high, np.int32), np.int16)


@_unrolling
@inline
def _across_colour(radius: int, columns: Memory, to: Target, by: Pass, channels: int) -> None:
    (out, length, coming), (weights, shift) = to, by
    for x in range(0, length, VECTOR_BYTES):
        prefetch(coming, x)
        centre, at = (load(columns, x), load(columns, x + SHORTS)), (columns + x, channels)
        a, b, c, d = weigh_horizontal(0, centre, at, weights, radius)
        store_within(out, x, bytes_of_shorts(_levels(a, b, shift), _levels(c, d, shift)), length)


@inline
def _dot(pairs: Lanes, weights: int) -> Lanes:
    return dot_pairs(pairs, view(splat(weights, np.int32), np.int16))


@inline
def _in_turn(even: Lanes, odd: Lanes, next_even: Lanes, next_odd: Lanes, shift: int) -> Lanes:
    """The levels of two consecutive vectors of even sums, and of the odd ones between them."""
    return halves_in_order(_levels(even, next_even, shift) | _levels(odd, next_odd, shift) << 8)


@_unrolling
@inline
def _across_grey(radius: int, columns: Memory, to: Target, by: Pass) -> None:
    (out, length, coming), (weights, shift) = to, by
    for x in range(0, length, 2 * VECTOR_BYTES):
        prefetch(coming, x)
        a = b = c = d = e = f = g = h = splat(0, np.int32)
        for i in range(radius + 1):
            taps, even, odd = columns + (x - radius + 2 * i), weights[2 * i + 1], weights[2 * i]
            p, q = load(taps, 0), load(taps, SHORTS)
            r, s = load(taps, 2 * SHORTS), load(taps, 3 * SHORTS)
            a, b, c, d = a + _dot(p, even), b + _dot(p, odd), c + _dot(q, even), d + _dot(q, odd)
            e, f, g, h = e + _dot(r, even), f + _dot(r, odd), g + _dot(s, even), h + _dot(s, odd)
        levels = _end_to_end(_in_turn(a, b, c, d, shift), _in_turn(e, f, g, h, shift))
        store_within(out, x, levels, length)


def two_passes() -> Band:
    """Column sums must fit in 14 bits. Weights run from the centre out, but for a grey row."""

    def needed(row_bytes: int, channels: int, radius_x: int, radius_y: int) -> int:
        return row_buffer_end(row_bytes, radius_x * channels, 2) + 8 * (2 * radius_y + 1)

    @kernel(scratch=needed)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        horizontal: Memory[np.int16],
        vertical: Memory[np.int16],
        radius_x: int,
        radius_y: int,
        shift_x: int,
        shift_y: int,
        start: int,
    ) -> None:
        inputs = input_rows(image, row_bytes, height, scratch)
        reach, down = radius_x * channels, (pointer_at(vertical, np.int32), shift_y)
        across = pointer_at(horizontal, np.int32), shift_x
        columns = row_buffer(scratch, row_bytes, reach, np.int16)
        rows = pointer_at(scratch + row_buffer_end(row_bytes, reach, 2), np.int64) + radius_y
        for y in range(top, bottom):
            list_rows(rows, inputs, y, radius_y)
            _down(radius_y, rows, columns, row_bytes, down, start)
            _repeat_edges(columns, row_bytes, channels, reach)
            to = out + y * row_bytes, row_bytes, row_at(inputs, y + radius_y + 1)
            if channels == 1:
                _across_grey(radius_x, columns, to, across)
            else:
                _across_colour(radius_x, columns, to, across, channels)

    return band


def generic(dtype: str, missing: int) -> Band:
    return generic_weighted(dtype, missing)
