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
from gpu_lab._simd.kinds import Bytes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import store, store_within
from gpu_lab._simd.wide import filled


def any_samples(dtype: str, missing: int, real: str) -> Band:
    sample, number, size = np.dtype(dtype).type, np.dtype(real).type, np.dtype(real).itemsize
    if_missing, to_samples = missing_chooser(missing), rounder(dtype)

    @inline
    def places_start(length: int, reach: int, rows: int) -> int:
        """The copied rows and the ring come before each row's place in the ring."""
        return size * (room_for(length) + rows * row_stride(length, reach))

    def needed(width: int, channels: int, radius_x: int, radius_y: int) -> int:
        rows = 2 * radius_y + 1
        return places_start(width * channels, radius_x * channels, rows) + 8 * rows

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
        divisor: float,
        offset: float,
    ) -> None:
        length, reach = width * channels, radius_x * channels
        rows, side, stride = 2 * radius_y + 1, 2 * radius_x + 1, row_stride(length, reach)
        inputs = input_rows(image, length, height, pointer_at(scratch, sample))
        ring = pointer_at(scratch, number) + room_for(length) + room_for(reach)
        places = pointer_at(scratch + places_start(length, reach, rows), np.int64)
        for y in range(top, bottom):
            # Row y + j of the ring lies j rows below the window's top.
            for j in range(0 if y == top else rows - 1, rows):
                source, row = row_at(inputs, y - radius_y + j), ring + (y + j) % rows * stride
                for x in range(0, length, BLOCK):
                    store(row, x, convert(block(source, x), number))
                repeat_edges(row, length, channels, radius_x)
            for j in range(rows):
                places[j] = (y + j) % rows * stride - reach
            here = ring + (y + radius_y) % rows * stride
            for x in range(0, length, BLOCK):
                centre = block(here, x)
                total = filled(centre, 0)
                for i in range(side):
                    column = filled(centre, 0)
                    for j in range(rows):
                        weight = weights[i * rows + j]
                        if weight != 0:
                            values = block(ring + x + i * channels, places[j])
                            column += weight * if_missing(values, nodata, centre, values)
                    total += column
                if divisor != 1:
                    total = total / divisor
                store_within(out + y * length, x, to_samples(total + offset), length)

    return band
