"""Gaussian blur: vertical sums go into a row buffer that stays in L1, and are summed along it."""

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu_weighted import generic_weighted
from gpu_lab._algorithms.separable.cpu import list_rows, sum_vertical, weigh_horizontal
from gpu_lab._algorithms.separable.cpu_rows import (
    SHORTS,
    bytes_of_shorts,
    edge_repeater,
    input_rows,
    row_at,
    row_buffer,
    row_buffer_end,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import view
from gpu_lab._simd.memory import load, prefetch, store, store_within
from gpu_lab._simd.shuffles import narrow, shuffle

_repeat_edges = edge_repeater(np.int16)
# Undo the split of `widen`.
_ORDER = [
    side + start + i for start in range(0, SHORTS, 8) for side in (0, SHORTS) for i in range(8)
]
_first_half, _second_half = shuffle(_ORDER[:SHORTS]), shuffle(_ORDER[SHORTS:])


@inline
def _levels(low: Lanes, high: Lanes, shift: int) -> Lanes:
    low, high = view(low, np.uint32) >> shift, view(high, np.uint32) >> shift
    return narrow(view(low, np.int32), view(high, np.int32), np.int16)


def two_passes(unrolled: int) -> Band:
    """Column sums must fit in 14 bits. `unrolled` is the radius on both axes, or 0 for any."""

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
        horizontal: Memory[np.int32],
        vertical: Memory[np.int32],
        radius_x: int,
        radius_y: int,
        shift_x: int,
        shift_y: int,
        start: int,
    ) -> None:
        if unrolled:
            radius_x = radius_y = unrolled
        inputs = input_rows(image, row_bytes, height, scratch)
        reach = radius_x * channels
        columns = row_buffer(scratch, row_bytes, reach, np.int16)
        rows = pointer_at(scratch + row_buffer_end(row_bytes, reach, 2), np.int64) + radius_y
        for y in range(top, bottom):
            list_rows(rows, inputs, y, radius_y)
            for x in range(0, row_bytes, VECTOR_BYTES):
                a, b, c, d = sum_vertical(rows, x, vertical, radius_y, start, shift_y)
                low, high = narrow(a, b, np.int16), narrow(c, d, np.int16)
                store(columns, x, _first_half(low, high))
                store(columns, x + SHORTS, _second_half(low, high))
            _repeat_edges(columns, row_bytes, channels, reach)
            coming = row_at(inputs, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                centre, at = (load(columns, x), load(columns, x + SHORTS)), (columns + x, channels)
                a, b, c, d = weigh_horizontal(0, centre, at, horizontal, radius_x)
                levels = bytes_of_shorts(_levels(a, b, shift_x), _levels(c, d, shift_x))
                store_within(out + y * row_bytes, x, levels, row_bytes)

    return band


def generic(dtype: str, missing: int) -> Band:
    return generic_weighted(dtype, missing)
