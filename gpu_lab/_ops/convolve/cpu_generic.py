"""Convolution for any sample type. Each row is converted once, into a ring, with its edges."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu import block, row_stride
from gpu_lab._algorithms.samples.cpu import (
    BLOCK,
    input_rows,
    missing_chooser,
    repeat_edges,
    room_for,
    rounder,
    row_at,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import load_lanes, prefetch, store, store_within
from gpu_lab._simd.wide import filled


def any_samples(dtype: str, missing: int, real: str) -> Band:
    sample, number, size = np.dtype(dtype).type, np.dtype(real).type, np.dtype(real).itemsize
    if_missing, to_samples = missing_chooser(missing), rounder(dtype)
    line = 64 // np.dtype(dtype).itemsize  # samples in a cache line
    lanes = 8 * VECTOR_BYTES // size  # that share the loads of a tap's weight and place

    @inline
    def places_start(length: int, reach: int, rows: int) -> int:
        """The copied rows and the ring come before each tap's place in the ring."""
        return size * (room_for(length) + rows * row_stride(length, reach) + lanes)

    def needed(width: int, channels: int, radius_x: int, radius_y: int) -> int:
        rows, side = 2 * radius_y + 1, 2 * radius_x + 1
        return places_start(width * channels, radius_x * channels, rows) + 8 * rows * side

    @inline
    def term(ring: Memory, place: int, weight: float, nodata: float, centre: Lanes) -> Any:
        values = load_lanes(ring, place, lanes)
        return weight * if_missing(values, nodata, centre, values)

    @kernel(scratch=needed)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        nodata: float,
        radius_x: int,
        radius_y: int,
        weights: Memory[Any],
        tap_rows: Memory[np.int64],
        tap_columns: Memory[np.int64],
        ends: Memory[np.int64],
        columns: int,
        divisor: float,
        offset: float,
    ) -> None:
        length, reach = width * channels, radius_x * channels
        rows, stride = 2 * radius_y + 1, row_stride(length, reach)
        inputs = input_rows(image, length, height, pointer_at(scratch, sample))
        ring = pointer_at(scratch, number) + room_for(length) + room_for(reach)
        places = pointer_at(scratch + places_start(length, reach, rows), np.int64)
        one = min(channels, 1)  # LLVM unrolls a constant step, and so short a loop then loses
        for y in range(top, bottom):
            # Row y + j of the ring lies j rows below the window's top.
            for j in range(0 if y == top else rows - 1, rows):
                source, row = row_at(inputs, y - radius_y + j), ring + (y + j) % rows * stride
                for x in range(0, length, BLOCK):
                    store(row, x, convert(block(source, x), number))
                repeat_edges(row, length, channels, radius_x)
            oldest = y % rows
            for t in range(ends[columns]):
                j = oldest + tap_rows[t]
                places[t] = (
                    (j if j < rows else j - rows) * stride + tap_columns[t] * channels - reach
                )
            here, coming = ring + (y + radius_y) % rows * stride, row_at(inputs, y + radius_y + 1)
            for x in range(0, length, lanes):
                for i in range(0, lanes, line):
                    prefetch(coming, x + i)
                    prefetch(out + y * length, x + i)
                centre, at = load_lanes(here, x, lanes), ring + x
                total, t, i = filled(centre, 0), 0, 0
                while i < columns:
                    column = term(at, places[t], weights[t], nodata, centre)
                    t, i = t + one, i + one
                    while t < ends[i]:
                        column += term(at, places[t], weights[t], nodata, centre)
                        t += one
                    total += column
                if divisor != 1:
                    total = total / divisor
                store_within(out + y * length, x, to_samples(total + offset), length)

    return band
