"""The sum of a window of any size around every sample, at a cost that ignores the size.

A row buffer holds each column's sum, and moves down by adding one row and dropping another. Along
the row, each window is the one before plus a difference of two columns. Such a running total is
slow within a vector, so the buffer is dealt out into four planes, sample x to plane x % 4. Then
only every fourth window needs the running total, and the three between are plain subtractions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.separable.cpu_rows import (
    INTS,
    InputRows,
    by_channel,
    input_rows,
    room_for,
    row_at,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import splat, view
from gpu_lab._simd.memory import load, prefetch, store, store_within
from gpu_lab._simd.pairs import dot_pairs
from gpu_lab._simd.shuffles import narrow, shuffle

Planes = tuple[Memory, int]  # the first, and how far apart they are

BATCH_ROWS = 16  # summed in 16 bits when a band starts
_in_order = shuffle([i - i % 16 + i % 4 * 4 + i % 16 // 4 for i in range(VECTOR_BYTES)])
_by_channel = by_channel(np.int32)


@inline
def _column(planes: Planes, x: int) -> Memory:
    """The sum of column x; those of x + 4, x + 8, … follow it."""
    return planes[0] + ((x & 3) * planes[1] + (x >> 2))


@inline
def _even_and_odd(row: Memory, x: int) -> tuple[Lanes, Lanes]:
    pairs = view(load(row, x), np.uint16)
    return view(pairs & 255, np.int16), view(pairs >> 8, np.int16)


@inline
def _add_to_columns(planes: Planes, lane: int, even: Lanes, odd: Lanes) -> None:
    first, second = view(splat(1, np.int32), np.int16), view(splat(1 << 16, np.int32), np.int16)

    def add(plane: int, change: Lanes) -> None:
        store(_column(planes, plane), lane, load(_column(planes, plane), lane) + change)

    add(0, dot_pairs(even, first))
    add(1, dot_pairs(odd, first))
    add(2, dot_pairs(even, second))
    add(3, dot_pairs(odd, second))


@inline
def _sum_rows(planes: Planes, inputs: InputRows, row_bytes: int, start: int, stop: int) -> None:
    for x in range(0, row_bytes, VECTOR_BYTES):
        for plane in range(4):
            store(_column(planes, plane), x >> 2, splat(0, np.int32))
    for batch in range(start, stop, BATCH_ROWS):
        for x in range(0, row_bytes, VECTOR_BYTES):
            even = odd = splat(0, np.int16)
            for y in range(batch, min(batch + BATCH_ROWS, stop)):
                more = _even_and_odd(row_at(inputs, y), x)
                even, odd = even + more[0], odd + more[1]
            _add_to_columns(planes, x >> 2, even, odd)


def _delayed(lanes: int) -> Any:
    """Make `f(last, vector)`: what came `lanes` before each lane of `vector`."""
    return shuffle([INTS - lanes + i for i in range(INTS)])


def _running_total(stride: int) -> tuple[Any, Any]:
    """Make `start(totals)` and `advance(vector, state)`: total[i] = total[i − stride] + vector[i].

    Adding each value to the one `stride` before it leaves the same problem at twice the stride.
    Once that is a whole number of vectors, one addition solves it. `totals` are the last three.
    """
    if stride % INTS == 0:

        @inline
        def start_whole(totals: Any) -> Any:
            return totals

        @inline
        def advance_whole(vector: Lanes, totals: Any) -> Any:
            total = vector + totals[stride // INTS - 1]
            return total, (total, totals[0], totals[1])

        return start_whole, advance_whole

    start_rest, advance_rest = _running_total(2 * stride)
    delayed = _delayed(stride % INTS)

    @inline
    def start(totals: Any) -> Any:
        return splat(0, np.int32), splat(0, np.int32), start_rest(totals)

    @inline
    def advance(vector: Lanes, state: Any) -> Any:
        last, before_last, rest = state
        earlier = delayed(last, vector) if stride < INTS else delayed(before_last, last)
        total, rest = advance_rest(vector + earlier, rest)
        return total, (vector, last, rest)

    return start, advance


def any_window(finish: Callable[..., Lanes], channels: int) -> Band:
    """The kernel that writes `finish(bias + sums, samples, /, *extra)`, all in int32 lanes."""
    start, advance = _running_total(1 if channels == 4 else channels)
    one_lane_back, two_lanes_back = _delayed(1), _delayed(2)
    fill_step = INTS - INTS % channels
    period = channels * VECTOR_BYTES  # after which each lane has the same channel again

    @inline
    def pixel(planes: Planes, x: int) -> tuple[int, int, int]:
        middle, last = x + channels // 2, x + channels - 1
        return _column(planes, x)[0], _column(planes, middle)[0], _column(planes, last)[0]

    @inline
    def repeat(planes: Planes, values: Any, first: int, count: int, direction: int) -> None:
        """Fill `count` columns or more with a pixel, starting with the vectors at `first`."""
        for x in range(first, first + 4):
            lanes = _by_channel(values, x % channels)
            for lane in range(0, (count + 3) >> 2, fill_step):
                store(_column(planes, x), direction * lane, lanes)

    @inline
    def slide(planes: Planes, lane: int, radius: int, state: Any) -> Any:
        """The windows at x, x + 1, x + 2 and x + 3 pixels, for x = 4·lane and on."""

        def step(i: int) -> Lanes:
            entering = load(_column(planes, (i + radius) * channels), lane)
            return entering - load(_column(planes, (i - radius - 1) * channels), lane)

        to_b, to_c, to_d = step(1), step(2), step(3)
        d, state = advance(step(0) + to_b + (to_c + to_d), state)
        return d - to_d - to_c - to_b, d - to_d - to_c, d - to_d, d, state

    @inline
    def layout(row_bytes: int, radius_x: int) -> tuple[int, int, int, int]:
        """In columns, a slide's reach and a run's lead; in a plane, its margin and its length."""
        reach = (radius_x + 4) * channels
        run_up = (reach + period - 1) // period * period
        margin = room_for((run_up + reach) >> 2)
        return reach, run_up, margin, margin + room_for((row_bytes + reach) >> 2) + 16

    @inline
    def next_windows(planes: Planes, lane: int, radius: int, carried: Any) -> Any:
        """The windows of the four planes."""
        last_c, last_d, state = carried
        a, b, c, d, state = slide(planes, lane, radius, state)
        if channels == 3:  # these are samples 0, 3, 6 and 9 of a lane that holds 0 to 3
            return (a, two_lanes_back(last_d, d), one_lane_back(last_c, c), b), (c, d, state)
        return (a, b, c, d), (c, d, state)

    @inline
    def begin_row(planes: Planes, row_bytes: int, radius_x: int, bias: int) -> Any:
        reach, run_up, _, _ = layout(row_bytes, radius_x)
        left = pixel(planes, 0)
        repeat(planes, pixel(planes, row_bytes - channels), row_bytes, reach, 1)
        repeat(planes, left, -4 * INTS, run_up + reach, -1)

        # The run starts so far out that the window holds nothing but the edge pixel.
        side = 2 * radius_x + 1
        totals = (
            side * _by_channel(left, -INTS % channels) + bias,
            side * _by_channel(left, -2 * INTS % channels) + bias,
            side * _by_channel(left, 0) + bias,
        )
        carried = totals[0], totals[0], start(totals)
        for x in range(-run_up, 0, VECTOR_BYTES):
            _, carried = next_windows(planes, x >> 2, radius_x, carried)
        return carried

    @inline
    def next_rgba(planes: Planes, lane: int, radius: int, states: Any) -> Any:
        """Each plane is a channel, and so needs a running total of its own."""

        def channel(i: int, state: Any) -> Any:
            sums = _column(planes, i) + lane
            return advance(load(sums, radius) - load(sums, -radius - 1), state)

        (a, red), (b, green) = channel(0, states[0]), channel(1, states[1])
        (c, blue), (d, alpha) = channel(2, states[2]), channel(3, states[3])
        return (a, b, c, d), (red, green, blue, alpha)

    @inline
    def begin_rgba(planes: Planes, row_bytes: int, radius_x: int, bias: int) -> Any:
        width, run_up = row_bytes >> 2, layout(row_bytes, radius_x)[1] >> 2

        def channel(i: int) -> Any:
            sums = _column(planes, i)
            for x in range(0, run_up + radius_x + 1, INTS):
                store(sums, -INTS - x, splat(sums[0], np.int32))
            for x in range(0, radius_x, INTS):
                store(sums, width + x, splat(sums[width - 1], np.int32))
            total = splat((2 * radius_x + 1) * sums[0] + bias, np.int32)
            return start((total, total, total))

        states = channel(0), channel(1), channel(2), channel(3)
        for lane in range(-run_up, 0, INTS):
            _, states = next_rgba(planes, lane, radius_x, states)
        return states

    begin, windows = (begin_rgba, next_rgba) if channels == 4 else (begin_row, next_windows)

    def needed(row_bytes: int, radius_x: int) -> int:
        return room_for(row_bytes) + 4 * 4 * layout(row_bytes, radius_x)[3]  # four planes of int32

    @kernel(scratch=needed, extra=finish)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        radius_x: int,
        radius_y: int,
        bias: int,
        *extra: Any,
    ) -> None:
        inputs = input_rows(image, row_bytes, height, scratch)
        _, _, margin, pitch = layout(row_bytes, radius_x)
        planes = pointer_at(scratch + room_for(row_bytes), np.int32) + margin, pitch
        _sum_rows(planes, inputs, row_bytes, top - radius_y - 1, top + radius_y)

        for y in range(top, bottom):
            entering, leaving = row_at(inputs, y + radius_y), row_at(inputs, y - radius_y - 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                new, old = _even_and_odd(entering, x), _even_and_odd(leaving, x)
                _add_to_columns(planes, x >> 2, new[0] - old[0], new[1] - old[1])
            state = begin(planes, row_bytes, radius_x, bias)
            row, coming = row_at(inputs, y), row_at(inputs, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                sums, state = windows(planes, x >> 2, radius_x, state)
                samples = view(load(row, x), np.int32)
                a = finish(sums[0], samples & 255, *extra)
                b = finish(sums[1], samples >> 8 & 255, *extra)
                c = finish(sums[2], samples >> 16 & 255, *extra)
                d = finish(sums[3], samples >> 24 & 255, *extra)
                dealt = narrow(narrow(a, b, np.int16), narrow(c, d, np.int16), np.uint8)
                store_within(out + y * row_bytes, x, _in_order(dealt, dealt), row_bytes)

    return band
