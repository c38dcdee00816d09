"""Autocontrast. The image is one run of bytes, cut into parts; a band is a run of parts.

The stretch divides exactly without leaving byte lanes. A level is 16·h + l, so the dividend is a
term of h plus a term of l. Tables of 16 bytes give each term's quotient and remainder, and the
result is the two quotients, plus 1 where the remainders together reach the divisor.
"""

import numpy as np

from gpu_lab._ops.autocontrast.cpu_generic import count_digits as count_digits
from gpu_lab._ops.autocontrast.cpu_generic import generic_ranges as generic_ranges
from gpu_lab._ops.autocontrast.cpu_generic import generic_stretch as generic_stretch
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, inline
from gpu_lab._simd.lanes import lane_numbers, maximum, minimum, select, splat, view
from gpu_lab._simd.memory import load, load_within, store, store_within
from gpu_lab._simd.shuffles import look_up

Tables = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _start_of(part: int, parts: int, size: int) -> int:
    return size if part == parts else size * part // parts & -VECTOR_BYTES


@inline
def _range_of(levels: Bytes, size: int, scratch: Bytes) -> tuple[int, int]:
    lows, highs = splat(255, np.uint8), splat(0, np.uint8)
    whole = size & -2 * VECTOR_BYTES
    for at in range(0, whole, 2 * VECTOR_BYTES):
        a, b = load(levels, at), load(levels, at + VECTOR_BYTES)
        lows, highs = minimum(lows, minimum(a, b)), maximum(highs, maximum(a, b))
    store(scratch, 0, lows)
    store(scratch, VECTOR_BYTES, highs)
    low, high = scratch[0], scratch[VECTOR_BYTES]
    for i in range(VECTOR_BYTES):
        low, high = min(low, scratch[i]), max(high, scratch[VECTOR_BYTES + i])
    for at in range(whole, size):
        low, high = min(low, levels[at]), max(high, levels[at])
    return int(low), int(high)


@inline
def _visible_range_of(pixels: Bytes, size: int, scratch: Bytes) -> tuple[int, int]:
    """Of the colour of RGBA. With nothing to see, the low end is above the high one."""
    lows, highs = splat(255, np.uint8), splat(0, np.uint8)

    def widened(levels: Lanes, lows: Lanes, highs: Lanes) -> tuple[Lanes, Lanes]:
        is_clear = view(levels, np.uint32) >> 24 == 0
        hidden = view(select(is_clear, splat(-1, np.int32), 0), np.uint8)
        return minimum(lows, levels | hidden), maximum(highs, levels & (hidden ^ 255))

    whole = size & -VECTOR_BYTES
    for at in range(0, whole, VECTOR_BYTES):
        lows, highs = widened(load(pixels, at), lows, highs)
    lows, highs = widened(load_within(pixels, whole, size), lows, highs)
    store(scratch, 0, lows)
    store(scratch, VECTOR_BYTES, highs)
    low, high = scratch[0], scratch[VECTOR_BYTES]
    for i in range(VECTOR_BYTES):
        if i % 4 < 3:
            low, high = min(low, scratch[i]), max(high, scratch[VECTOR_BYTES + i])
    return int(low), int(high)


def find_ranges(is_rgba: bool) -> Band:
    range_of = _visible_range_of if is_rgba else _range_of

    @kernel(scratch=lambda: 2 * VECTOR_BYTES)
    def band(
        first: int, last: int, scratch: Bytes, image: Bytes, ranges: Bytes, size: int, parts: int
    ) -> None:
        start, stop = _start_of(first, parts, size), _start_of(last, parts, size)
        low, high = range_of(image + start, stop - start, scratch)
        for part in range(first, last):
            ranges[2 * part], ranges[2 * part + 1] = low, high

    return band


@inline
def _tables(scratch: Bytes, low: int, span: int) -> Tables:
    """For ((16·h + l − low)·255 + span // 2) // span. Quotients may wrap; their sum is right."""
    for i in range(16):
        upper = divmod((16 * i - low) * 255 + span // 2, span)
        lower = divmod(i * 255, span)
        for at in range(i, VECTOR_BYTES, 16):
            scratch[at] = upper[0]
            scratch[VECTOR_BYTES + at] = lower[0]
            # Less 128, because x86 compares only signed bytes.
            scratch[2 * VECTOR_BYTES + at] = upper[1] - 128
            scratch[3 * VECTOR_BYTES + at] = span - 1 - lower[1] - 128
    return (
        load(scratch, 0),
        load(scratch, VECTOR_BYTES),
        load(scratch, 2 * VECTOR_BYTES),
        load(scratch, 3 * VECTOR_BYTES),
    )


@inline
def _stretched(levels: Lanes, tables: Tables) -> Lanes:
    upper_quotients, lower_quotients, remainders, room = tables
    upper, lower = levels >> 4, levels & 15
    carry = view(look_up(remainders, upper), np.int8) > view(look_up(room, lower), np.int8)
    total = look_up(upper_quotients, upper) + look_up(lower_quotients, lower)
    return select(carry, total + 1, total)


@inline
def _outer_ends(ranges: Bytes, size: int, _: Bytes) -> tuple[int, int]:
    low, high = ranges[0], ranges[1]
    for i in range(0, size, 2):
        low, high = min(low, ranges[i]), max(high, ranges[i + 1])
    return int(low), int(high)


def stretch(is_rgba: bool) -> Band:
    """`ranges` are the extremes of each part, or the image itself if it is a single part."""
    range_of = _outer_ends if is_rgba else _range_of

    @inline
    def stretched(levels: Lanes, tables: Tables, low: int, high: int) -> Lanes:
        if not is_rgba:
            return _stretched(levels, tables)
        clamped = minimum(maximum(levels, low), high)  # hidden colour may lie outside
        return select(lane_numbers(np.int8) & 3 == 3, levels, _stretched(clamped, tables))

    @kernel(scratch=lambda: 4 * VECTOR_BYTES)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        size: int,
        parts: int,
        ranges: Bytes,
        range_bytes: int,
    ) -> None:
        low, high = range_of(ranges, range_bytes, scratch)
        if low >= high:
            low, high = 0, 255
        tables = _tables(scratch, low, high - low)
        at, stop = _start_of(first, parts, size), _start_of(last, parts, size)
        while at + VECTOR_BYTES <= stop:
            store(out, at, stretched(load(image, at), tables, low, high))
            at += VECTOR_BYTES
        store_within(out, at, stretched(load_within(image, at, stop), tables, low, high), stop)

    return band
