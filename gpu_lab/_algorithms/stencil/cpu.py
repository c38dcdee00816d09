"""The loop of every 3×3 filter: a vector of each of a few rows, straight from the image.

Rows slide through registers, so each is loaded once, and the compiler shares whatever `combine`
works out from one row alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._simd.alpha import copy_alpha
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline
from gpu_lab._simd.lanes import convert, lane_numbers, select, square_root
from gpu_lab._simd.memory import load, load_within, prefetch, store, store_within
from gpu_lab._simd.pairs import pair_up, weigh
from gpu_lab._simd.shuffles import narrow

ROWS = 4

Row = tuple[Lanes, Lanes, Lanes]  # the pixels to the left, here and to the right
Rows = tuple[Memory, int, int, int]  # the image, its row's bytes, its height and its channels


@inline
def _inner(rows: Rows, x: int, y: int) -> Row:
    image, row_bytes, height, channels = rows
    row = image + min(max(y, 0), height - 1) * row_bytes
    return load(row, x - channels), load(row, x), load(row, x + channels)


@inline
def _outer(rows: Rows, x: int, y: int) -> Row:
    """At a row's ends, where the first and last pixels are their own neighbours."""
    image, row_bytes, height, channels = rows
    at, size = min(max(y, 0), height - 1) * row_bytes + x, height * row_bytes
    here, lane = load_within(image, at, size), lane_numbers(np.int8)
    is_first = lane < (channels if x == 0 else 0)
    is_last = lane >= min(row_bytes - channels - x, VECTOR_BYTES)
    left = select(is_first, here, load_within(image, at - channels, size))
    return left, here, select(is_last, here, load_within(image, at + channels, size))


def stencil(combine: Callable[..., Lanes]) -> Band:
    """The kernel that writes `combine(above, here, below, /, *extra)`. RGBA keeps its alpha."""

    @inline
    def inner_column(rows: Rows, out: Memory, x: int, top: int, *extra: Any) -> None:
        # The next rows, in one sweep: the processor is slow to follow so many short ones.
        for line in range(0, ROWS * VECTOR_BYTES, 64):
            prefetch(rows[0], (top + ROWS + 1) * rows[1] + ROWS * x + line)
            prefetch(out, (top + ROWS) * rows[1] + ROWS * x + line)
        above, here = _inner(rows, x, top - 1), _inner(rows, x, top)
        for j in range(ROWS):
            below = _inner(rows, x, top + j + 1)
            store(out + (top + j) * rows[1], x, combine(above, here, below, *extra))
            above, here = here, below

    @inline
    def any_column(rows: Rows, out: Memory, x: int, top: int, stop: int, *extra: Any) -> None:
        above, here = _outer(rows, x, top - 1), _outer(rows, x, top)
        for y in range(top, stop):
            below = _outer(rows, x, y + 1)
            store_within(out + y * rows[1], x, combine(above, here, below, *extra), rows[1])
            above, here = here, below

    @kernel(extra=combine)
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        *extra: Any,
    ) -> None:
        rows = image, row_bytes, height, channels
        last_inner = row_bytes - channels - VECTOR_BYTES if bottom - top >= ROWS else -1
        for start in range(top, bottom, ROWS):
            y, x = max(min(start, bottom - ROWS), top), 0  # the last rows overlap those before
            while x < row_bytes:
                any_column(rows, out, x, y, min(y + ROWS, bottom), *extra)
                x += VECTOR_BYTES
                while x <= last_inner:
                    inner_column(rows, out, x, y, *extra)
                    x += VECTOR_BYTES
            if channels == 4:
                copy_alpha(image, out, y * row_bytes, min(y + ROWS, bottom) * row_bytes, 4)

    return band


@inline
def _root(pairs: Lanes) -> Lanes:
    return convert(square_root(convert(weigh(pairs, pairs), np.float32)) + 0.5, np.int32)


@inline
def rounded_length(x: Lanes, y: Lanes) -> Lanes:
    low, high = pair_up(x, y)
    return narrow(_root(low), _root(high), np.int16)
