"""A weighted mean with symmetric weights, for any sample type: see the twin's `weighted_sums`."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu import block, plane_loader, row_stride
from gpu_lab._algorithms.samples.cpu import (
    BLOCK,
    input_rows,
    repeat_edges,
    room_for,
    rounder,
    row_at,
)
from gpu_lab._algorithms.separable.cpu_rows import address_of
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import prefetch, store, store_within
from gpu_lab._simd.wide import filled

ROWS = 4  # whose columns are summed together, while the samples that they share are in L1


@inline
def _sum_row(here: Memory, channels: int, weights: Memory, radius: int) -> Lanes:
    total = filled(block(here, 0), 0)
    for i in range(radius, 0, -1):
        total += weights[i] * (block(here, -i * channels) + block(here, i * channels))
    return total + weights[0] * block(here, 0)


def generic_weighted(dtype: str, missing: int) -> Band:
    sample, planes = np.dtype(dtype).type, 2 if missing else 1
    # Two whole numbers add up exactly in either type, and as int32 the pair is converted at once.
    load_plane = plane_loader(missing, np.float32 if dtype == "float32" else np.int32)
    to_samples, line = rounder(dtype), 64 // np.dtype(dtype).itemsize

    @inline
    def sum_column(
        rows: Memory, x: int, plane: int, nodata: float, weights: Memory, radius: int
    ) -> Lanes:
        centre = convert(load_plane(pointer_at(rows[0], sample), x, plane, nodata), np.float32)
        total = filled(centre, 0)
        for j in range(radius, 0, -1):
            above = load_plane(pointer_at(rows[-j], sample), x, plane, nodata)
            below = load_plane(pointer_at(rows[j], sample), x, plane, nodata)
            total += weights[j] * convert(above + below, np.float32)
        return total + weights[0] * centre

    @inline
    def rows_start(length: int, reach: int) -> int:
        """The copied rows and each plane's sums come before the addresses of the window's rows."""
        return 4 * (room_for(length) + ROWS * planes * row_stride(length, reach))

    def needed(width: int, channels: int, radius_x: int, radius_y: int) -> int:
        return rows_start(width * channels, radius_x * channels) + 8 * (2 * radius_y + ROWS)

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
        horizontal: Memory[np.float32],
        vertical: Memory[np.float32],
        radius_x: int,
        radius_y: int,
    ) -> None:
        length, reach = width * channels, radius_x * channels
        inputs = input_rows(image, length, height, pointer_at(scratch, sample))
        columns = pointer_at(scratch, np.float32) + room_for(length) + room_for(reach)
        apart = row_stride(length, reach)
        rows = pointer_at(scratch + rows_start(length, reach), np.int64) + radius_y
        for y in range(top, bottom):
            turn = (y - top) % ROWS
            if turn == 0:
                for j in range(-radius_y, radius_y + ROWS):
                    rows[j] = address_of(row_at(inputs, y + j))
                for x in range(0, length, BLOCK):
                    for i in range(planes * min(ROWS, bottom - y)):
                        window, plane = rows + i // planes, i % planes
                        total = sum_column(window, x, plane, nodata, vertical, radius_y)
                        store(columns + i * apart, x, total)
            sums, coming = columns + turn * planes * apart, row_at(inputs, y + radius_y + ROWS)
            for plane in range(planes):
                repeat_edges(sums + plane * apart, length, channels, radius_x)
            for x in range(0, length, BLOCK):
                for i in range(0, BLOCK, line):
                    prefetch(coming, x + i)
                mean = _sum_row(sums + x, channels, horizontal, radius_x)
                if missing:
                    mean = mean / _sum_row(sums + x + apart, channels, horizontal, radius_x)
                store_within(out + y * length, x, to_samples(mean), length)

    return band
