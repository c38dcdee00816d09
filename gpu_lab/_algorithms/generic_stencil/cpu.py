"""The loop of every generic 3×3 filter. As in `stencil`, rows slide through registers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_stencil.twin import LARGE, SMALL, STEP
from gpu_lab._algorithms.samples.cpu import LANES, missing_chooser, rounder
from gpu_lab._algorithms.stencil.cpu import ROWS, Row
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline
from gpu_lab._simd.lanes import absolute, convert, lane_numbers, maximum, select, square_root
from gpu_lab._simd.memory import load_lanes, load_within, store, store_within
from gpu_lab._simd.shuffles import shuffle
from gpu_lab._simd.wide import filled

Rows = tuple[Memory, int, int, int]  # the image, its row's samples, its height and its channels

_first_lanes = shuffle(list(range(LANES)))


@inline
def _floats(row: Memory, x: int) -> Lanes:
    return convert(load_lanes(row, x, LANES), np.float32)


@inline
def _floats_within(image: Memory, at: int, size: int) -> Lanes:
    samples = load_within(image, at, size)
    return convert(_first_lanes(samples, samples), np.float32)


@inline
def _inner(rows: Rows, x: int, y: int) -> Row:
    image, length, height, channels = rows
    row = image + min(max(y, 0), height - 1) * length
    return _floats(row, x - channels), _floats(row, x), _floats(row, x + channels)


@inline
def _outer(rows: Rows, x: int, y: int) -> Row:
    """At a row's ends, where the first and last pixels are their own neighbours."""
    image, length, height, channels = rows
    at, size = min(max(y, 0), height - 1) * length + x, height * length
    here, place = _floats_within(image, at, size), lane_numbers(np.int32) + x
    left = select(place < channels, here, _floats_within(image, at - channels, size))
    right = select(place >= length - channels, here, _floats_within(image, at + channels, size))
    return left, here, right


def generic_stencil(formula: Callable[..., Lanes], dtype: str, missing: int) -> Band:
    """The kernel that writes `formula(above, here, below, /, *extra)`."""
    if_missing, to_samples = missing_chooser(missing), rounder(dtype)

    @inline
    def mended(row: Row, nodata: float, centre: Lanes) -> Row:
        a, b, c = row
        return (
            if_missing(a, nodata, centre, a),
            if_missing(b, nodata, centre, b),
            if_missing(c, nodata, centre, c),
        )

    @inline
    def result(above: Row, here: Row, below: Row, nodata: float, *extra: Any) -> Lanes:
        above, below = mended(above, nodata, here[1]), mended(below, nodata, here[1])
        return to_samples(formula(above, mended(here, nodata, here[1]), below, *extra))

    @inline
    def inner_column(rows: Rows, out: Memory, x: int, top: int, *extra: Any) -> None:
        above, here = _inner(rows, x, top - 1), _inner(rows, x, top)
        for j in range(ROWS):
            below = _inner(rows, x, top + j + 1)
            store(out + (top + j) * rows[1], x, result(above, here, below, *extra))
            above, here = here, below

    @inline
    def any_column(rows: Rows, out: Memory, x: int, top: int, stop: int, *extra: Any) -> None:
        above, here = _outer(rows, x, top - 1), _outer(rows, x, top)
        for y in range(top, stop):
            below = _outer(rows, x, y + 1)
            store_within(out + y * rows[1], x, result(above, here, below, *extra), rows[1])
            above, here = here, below

    @kernel(extra=formula)
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        nodata: float,
        *extra: Any,
    ) -> None:
        length = width * channels
        rows = image, length, height, channels
        last_inner = length - channels - LANES if bottom - top >= ROWS else -1
        for start in range(top, bottom, ROWS):
            y, x = max(min(start, bottom - ROWS), top), 0  # the last rows overlap those before
            while x < length:
                any_column(rows, out, x, y, min(y + ROWS, bottom), nodata, *extra)
                x += LANES
                while channels <= x <= last_inner:
                    inner_column(rows, out, x, y, nodata, *extra)
                    x += LANES

    return band


def length_finder(dtype: str) -> Callable[..., Lanes]:
    """Make the twin's `length(x, y)`. Whole numbers need no scaling."""
    is_float = dtype == "float32"

    @inline
    def length(x: Lanes, y: Lanes) -> Any:
        if not is_float:
            return square_root(x * x + y * y)
        most, one = maximum(absolute(x), absolute(y)), filled(x, 1)
        scale = select(most > LARGE, 1 / STEP, select(most < SMALL, STEP, one))
        x, y = x * scale, y * scale
        return square_root(x * x + y * y) / scale

    return length
