"""The sum of a small window around every sample, in 16-bit lanes.

A row buffer holds each column's sum, and moves down by adding one row and dropping another. So few
columns are quicker to add up than to slide along.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.separable.cpu_rows import (
    SHORTS,
    bytes_of_shorts,
    edge_repeater,
    input_rows,
    load_shorts,
    row_at,
    row_buffer,
    row_buffer_end,
)
from gpu_lab._simd.alpha import copy_alpha
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline
from gpu_lab._simd.lanes import splat
from gpu_lab._simd.memory import load, prefetch, store, store_within

_repeat_edges = edge_repeater(np.int16)


def small_window(finish: Callable[..., Lanes], radius_x: int, keeps_alpha: bool = False) -> Band:
    """The kernel that writes `finish(sums, samples, /, *extra)`, all in int16 lanes."""

    @inline
    def window(here: Memory, channels: int) -> Lanes:
        sums = load(here, 0)
        for i in range(1, radius_x + 1):
            sums += load(here, -i * channels) + load(here, i * channels)
        return sums

    def needed(row_bytes: int, channels: int) -> int:
        return row_buffer_end(row_bytes, radius_x * channels, 2)

    @kernel(scratch=needed, extra=finish)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        radius_y: int,
        *extra: Any,
    ) -> None:
        inputs = input_rows(image, row_bytes, height, scratch)
        columns = row_buffer(scratch, row_bytes, radius_x * channels, np.int16)
        for x in range(0, row_bytes, SHORTS):
            sums = splat(0, np.int16)
            for y in range(top - radius_y - 1, top + radius_y):
                sums += load_shorts(row_at(inputs, y), x)
            store(columns, x, sums)
        for y in range(top, bottom):
            entering, leaving = row_at(inputs, y + radius_y), row_at(inputs, y - radius_y - 1)
            for x in range(0, row_bytes, SHORTS):
                change = load_shorts(entering, x) - load_shorts(leaving, x)
                store(columns, x, load(columns, x) + change)
            _repeat_edges(columns, row_bytes, channels, radius_x * channels)
            row, coming = row_at(inputs, y), row_at(inputs, y + radius_y + 1)
            for x in range(0, row_bytes, VECTOR_BYTES):
                prefetch(coming, x)
                first = finish(window(columns + x, channels), load_shorts(row, x), *extra)
                on = x + SHORTS
                second = finish(window(columns + on, channels), load_shorts(row, on), *extra)
                store_within(out + y * row_bytes, x, bytes_of_shorts(first, second), row_bytes)
            if keeps_alpha and channels == 4:
                copy_alpha(row, out + y * row_bytes, 0, row_bytes, 4)

    return band
