"""The sum of a rectangular window around every sample, for `box` and `unsharp`.

A row buffer holds each column's sum, and moves down by adding one row and dropping another.
The kernels made here write `finish(sums, row, x, *extra)`, where `sums` belong to `row` from x on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._kernels_cpu.blur_rows import (
    INTS,
    SHORTS,
    Source,
    bytes_of_ints,
    bytes_of_shorts,
    edge_repeater,
    load_ints,
    load_shorts,
    room_for,
    row_at,
    source_rows,
)
from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._kernels_cpu.simd.lanes import lane_numbers, select, splat
from gpu_lab._kernels_cpu.simd.memory import load, prefetch, store, store_within
from gpu_lab._kernels_cpu.simd.shuffles import shuffle

Finish = Callable[..., Lanes]

_repeat_shorts, _repeat_ints = edge_repeater(np.int16), edge_repeater(np.int32)


def small_window(finish: Finish, radius_x: int) -> Band:
    """Sums fit in int16, and so few columns are quicker to add up than to slide along."""

    @inline
    def window(here: Memory, channels: int) -> Lanes:
        sums = load(here, 0)
        for i in range(1, radius_x + 1):
            sums += load(here, -i * channels) + load(here, i * channels)
        return sums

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
        radius_y: int,
        *extra: Any,
    ) -> None:
        source = source_rows(image, row_bytes, height, scratch)
        columns = pointer_at(scratch + room_for(row_bytes), np.int16) + room_for(0)
        for x in range(0, row_bytes, SHORTS):
            sums = splat(0, np.int16)
            for y in range(top - radius_y - 1, top + radius_y):
                sums += load_shorts(row_at(source, y), x)
            store(columns, x, sums)
        for y in range(top, bottom):
            entering, leaving = row_at(source, y + radius_y), row_at(source, y - radius_y - 1)
            for x in range(0, row_bytes, SHORTS):
                change = load_shorts(entering, x) - load_shorts(leaving, x)
                store(columns, x, load(columns, x) + change)
            _repeat_shorts(columns, row_bytes, channels, radius_x * channels)
            row, coming = row_at(source, y), row_at(source, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                first = finish(window(columns + x, channels), row, x, *extra)
                second = finish(window(columns + x + SHORTS, channels), row, x + SHORTS, *extra)
                store_within(out + y * row_bytes, x, bytes_of_shorts(first, second), row_bytes)

    return band


def _running_total(stride: int) -> tuple[Any, Any]:
    """Make `start()` and `advance(vector, state)`, for total[i] = total[i − stride] + vector[i].

    Adding each value to the one `stride` before it leaves the same problem at twice the stride.
    Once that is a whole number of vectors, one addition solves it.
    """
    if stride % INTS == 0:

        @inline
        def start_whole() -> Any:
            return splat(0, np.int32), splat(0, np.int32), splat(0, np.int32)

        @inline
        def advance_whole(vector: Lanes, totals: Any) -> Any:
            total = vector + totals[stride // INTS - 1]
            return total, (total, totals[0], totals[1])

        return start_whole, advance_whole

    start_rest, advance_rest = _running_total(2 * stride)
    straddling = shuffle([INTS - stride % INTS + i for i in range(INTS)])

    @inline
    def start() -> Any:
        return splat(0, np.int32), splat(0, np.int32), start_rest()

    @inline
    def advance(vector: Lanes, state: Any) -> Any:
        last, before_last, rest = state
        earlier = straddling(last, vector) if stride < INTS else straddling(before_last, last)
        total, rest = advance_rest(vector + earlier, rest)
        return total, (vector, last, rest)

    return start, advance


@inline
def sum_columns(columns: Memory, source: Source, row_bytes: int, y: int, radius: int) -> None:
    """The column sums of row y, from nothing."""
    for x in range(row_bytes):
        columns[x] = 0
    for j in range(y - radius, y + radius + 1):
        row = row_at(source, j)
        for x in range(0, row_bytes, INTS):
            store(columns, x, load(columns, x) + load_ints(row, x))


def any_window(finish: Finish, channels: int) -> Band:
    """Sums are int32 and slide along the row too, so the radius hardly matters."""
    start, advance = _running_total(channels)

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        radius_x: int,
        radius_y: int,
        *extra: Any,
    ) -> None:
        source = source_rows(image, row_bytes, height, scratch)
        reach = (radius_x + 1) * channels
        columns = pointer_at(scratch + room_for(row_bytes), np.int32) + room_for(reach)
        ahead, behind = columns + radius_x * channels, columns + -reach
        sum_columns(columns, source, row_bytes, top - 1, radius_y)
        for y in range(top, bottom):
            entering, leaving = row_at(source, y + radius_y), row_at(source, y - radius_y - 1)
            for x in range(0, row_bytes, INTS):
                store(columns, x, load(columns, x) + load_ints(entering, x) - load_ints(leaving, x))
            _repeat_ints(columns, row_bytes, channels, reach)

            # The window slides in from the left, empty at first.
            width = (2 * radius_x + 1) * channels
            first = -((width + INTS - 1) // INTS * INTS)
            _, state = advance(
                select(lane_numbers(np.int32) < -width - first, 0, load(ahead, first)), start()
            )
            for x in range(first + INTS, 0, INTS):
                _, state = advance(load(ahead, x), state)

            row, coming = row_at(source, y), row_at(source, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                x1, x2, x3 = x + INTS, x + 2 * INTS, x + 3 * INTS
                a, state = advance(load(ahead, x) - load(behind, x), state)
                b, state = advance(load(ahead, x1) - load(behind, x1), state)
                c, state = advance(load(ahead, x2) - load(behind, x2), state)
                d, state = advance(load(ahead, x3) - load(behind, x3), state)
                a, b = finish(a, row, x, *extra), finish(b, row, x1, *extra)
                c, d = finish(c, row, x2, *extra), finish(d, row, x3, *extra)
                store_within(out + y * row_bytes, x, bytes_of_ints(a, b, c, d), row_bytes)

    return band
