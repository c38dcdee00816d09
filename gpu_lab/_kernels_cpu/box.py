"""The mean of a window. Each division is a multiplication that gives the exact quotient."""

import numpy as np

from gpu_lab._kernels_cpu.blur_rows import (
    INTS,
    bytes_of_ints,
    edge_repeater,
    room_for,
    source_rows,
)
from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._kernels_cpu.simd.lanes import convert, multiply_high, splat, view
from gpu_lab._kernels_cpu.simd.memory import load, store_within
from gpu_lab._kernels_cpu.window_sums import Finish, any_window, small_window, sum_columns

_repeat_edges = edge_repeater(np.int32)


def small(radius_x: int) -> Band:
    @inline
    def mean(sums: Lanes, _row: Memory, _x: int, bias: int, multiplier: int, shift: int) -> Lanes:
        return view(multiply_high(view(sums + bias, np.uint16), multiplier) >> shift, np.int16)

    return small_window(mean, radius_x)


def _mean(float_bits: int) -> Finish:
    real = np.float32 if float_bits == 32 else np.float64

    @inline
    def mean(sums: Lanes, _row: Memory, _x: int, half: int, reciprocal: float) -> Lanes:
        return convert(convert(sums + half, real) * reciprocal, np.int32)

    return mean


def running(channels: int, float_bits: int) -> Band:
    return any_window(_mean(float_bits), channels)


def separable(float_bits: int) -> Band:
    mean = _mean(float_bits)

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        channels: int,
        radius_x: int,
        radius_y: int,
        half: int,
        reciprocal: float,
    ) -> None:
        source = source_rows(image, row_bytes, height, scratch)
        reach = radius_x * channels
        columns = pointer_at(scratch + room_for(row_bytes), np.int32) + room_for(reach)
        for y in range(top, bottom):
            sum_columns(columns, source, row_bytes, y, radius_y)
            _repeat_edges(columns, row_bytes, channels, reach)
            for x in range(0, row_bytes, VECTOR_BYTES):
                a = b = c = d = splat(0, np.int32)
                for i in range(2 * radius_x + 1):
                    tap = columns + (x - reach + i * channels)
                    a, b = a + load(tap, 0), b + load(tap, INTS)
                    c, d = c + load(tap, 2 * INTS), d + load(tap, 3 * INTS)
                a, b = mean(a, image, x, half, reciprocal), mean(b, image, x, half, reciprocal)
                c, d = mean(c, image, x, half, reciprocal), mean(d, image, x, half, reciprocal)
                store_within(out + y * row_bytes, x, bytes_of_ints(a, b, c, d), row_bytes)

    return band
