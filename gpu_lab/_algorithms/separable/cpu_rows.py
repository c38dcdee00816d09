"""What lets the blurs' inner loops ignore the image's borders."""

from typing import Any

import numpy as np
from numba import types

from gpu_lab._algorithms.samples.cpu import InputRows as InputRows
from gpu_lab._algorithms.samples.cpu import input_rows as rows_in_blocks
from gpu_lab._algorithms.samples.cpu import row_at as row_at
from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline, pointer_at, primitive
from gpu_lab._simd.lanes import convert, lane_numbers, select, splat, view
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.shuffles import narrow, shuffle

SHORTS, INTS = VECTOR_BYTES // 2, VECTOR_BYTES // 4  # lanes of a vector
SLACK = 128  # elements to spare at each end of a row buffer


@primitive
def address_of(_: Any, pointer: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.ptrtoint(args[0], context.get_value_type(types.int64))

    return types.int64(pointer), emit


@inline
def room_for(elements: int) -> int:
    """That many and the slack, rounded up so that what follows is aligned."""
    return (elements + SLACK + 63) & ~63


@inline
def input_rows(image: Memory, row_bytes: int, height: int, scratch: Memory) -> InputRows:
    """Rows to read in whole vectors. The last would overrun, so they are copied to `scratch`."""
    return rows_in_blocks(image, row_bytes, height, scratch, VECTOR_BYTES)


@inline
def row_buffer(scratch: Memory, row_bytes: int, reach: int, dtype: type) -> Memory:
    """After the copied rows: an element for each byte of a row, and `reach` more at each end."""
    start: Memory = pointer_at(scratch + room_for(row_bytes), dtype)
    return start + room_for(reach)


@inline
def row_buffer_end(row_bytes: int, reach: int, itemsize: int) -> int:
    """The bytes of scratch that `input_rows` and `row_buffer` take between them."""
    return room_for(row_bytes) + itemsize * (room_for(reach) + room_for(row_bytes + reach))


def by_channel(dtype: type) -> Any:
    """Make `f(values, first)`: a vector of three values over and over, from the `first` on."""

    @inline
    def repeated(values: tuple[int, int, int], first: int) -> Lanes:
        place = lane_numbers(dtype) + first
        channel = place - 3 * (place * 43 >> 7)  # place % 3
        others = select(channel == 1, splat(values[1], dtype), values[2])
        return select(channel == 0, values[0], others)

    return repeated


def edge_repeater(dtype: type) -> Any:
    """Make `f(row, size, channels, reach)`, which repeats the end pixels `reach` elements out."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    step, repeated = lanes - lanes % 3, by_channel(dtype)

    @inline
    def repeat_edges(row: Memory, size: int, channels: int, reach: int) -> None:
        last = row + (size - channels)
        if channels == 4:
            for x in range(0, reach, 4):
                store(row, -4 - x, load_lanes(row, 0, 4))
                store(row, size + x, load_lanes(last, 0, 4))
            return
        left = repeated((row[0], row[channels // 2], row[channels - 1]), -lanes % 3)
        right = repeated((last[0], last[channels // 2], last[channels - 1]), 0)
        for x in range(0, reach, step):
            store(row, -lanes - x, left)
            store(row, size + x, right)

    return repeat_edges


@inline
def load_shorts(row: Memory, x: int) -> Lanes:
    """Bytes as one vector of int16."""
    return convert(load_lanes(row, x, SHORTS), np.int16)


@inline
def load_ints(row: Memory, x: int) -> Lanes:
    """Bytes as one vector of int32."""
    return convert(load_lanes(row, x, INTS), np.int32)


# `narrow` deals its inputs out in groups of 16 bytes; these gather them again.
_GROUPS = VECTOR_BYTES // 16
_halves_in_order = shuffle([2 * group + half for half in range(2) for group in range(_GROUPS)])
_quarters_in_order = shuffle([4 * group + part for part in range(4) for group in range(_GROUPS)])


@inline
def halves_in_order(narrowed: Lanes) -> Lanes:
    """The bytes of what `narrow` made of two consecutive vectors."""
    dealt = view(narrowed, np.int64)
    return view(_halves_in_order(dealt, dealt), np.uint8)


@inline
def bytes_of_shorts(first: Lanes, second: Lanes) -> Lanes:
    """Two consecutive vectors of int16 as one of bytes, clamped."""
    return halves_in_order(narrow(first, second, np.uint8))


@inline
def bytes_of_ints(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """Four consecutive vectors of int32 as one of bytes, clamped."""
    dealt = view(narrow(narrow(a, b, np.int16), narrow(c, d, np.int16), np.uint8), np.int32)
    return view(_quarters_in_order(dealt, dealt), np.uint8)
