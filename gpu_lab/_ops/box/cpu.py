"""The mean of a window. Each division is a multiplication that gives the exact quotient."""

from collections.abc import Callable

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu_window import generic_window
from gpu_lab._algorithms.separable.cpu_rows import (
    INTS,
    bytes_of_ints,
    edge_repeater,
    input_rows,
    load_ints,
    row_at,
    row_buffer,
    row_buffer_end,
)
from gpu_lab._algorithms.window_sums.cpu_running import any_window
from gpu_lab._algorithms.window_sums.cpu_small import small_window
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, inline
from gpu_lab._simd.lanes import convert, multiply_high, splat, view
from gpu_lab._simd.memory import load, store, store_within

_repeat_edges = edge_repeater(np.int32)


def small(radius_x: int) -> Band:
    @inline
    def mean(sums: Lanes, _samples: Lanes, /, bias: int, multiplier: int, shift: int) -> Lanes:
        return view(multiply_high(view(sums + bias, np.uint16), multiplier) >> shift, np.int16)

    return small_window(mean, radius_x)


def _mean(float_bits: int) -> Callable[..., Lanes]:
    real = np.float32 if float_bits == 32 else np.float64

    @inline
    def mean(sums: Lanes, _samples: Lanes, /, reciprocal: float) -> Lanes:
        return convert(convert(sums, real) * reciprocal, np.int32)

    return mean


def running(channels: int, float_bits: int) -> Band:
    return any_window(_mean(float_bits), channels)


def separable(float_bits: int) -> Band:
    mean = _mean(float_bits)

    def needed(row_bytes: int, channels: int, radius_x: int) -> int:
        return row_buffer_end(row_bytes, radius_x * channels, 4)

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
        radius_x: int,
        radius_y: int,
        bias: int,
        reciprocal: float,
    ) -> None:
        inputs = input_rows(image, row_bytes, height, scratch)
        reach = radius_x * channels
        columns = row_buffer(scratch, row_bytes, reach, np.int32)
        for y in range(top, bottom):
            for x in range(0, row_bytes, VECTOR_BYTES):
                a = b = c = d = splat(0, np.int32)
                for j in range(y - radius_y, y + radius_y + 1):
                    row = row_at(inputs, j) + x
                    a, b = a + load_ints(row, 0), b + load_ints(row, INTS)
                    c, d = c + load_ints(row, 2 * INTS), d + load_ints(row, 3 * INTS)
                for i, sums in enumerate((a, b, c, d)):
                    store(columns, x + i * INTS, sums)
            _repeat_edges(columns, row_bytes, channels, reach)
            for x in range(0, row_bytes, VECTOR_BYTES):
                a = b = c = d = splat(bias, np.int32)
                for i in range(2 * radius_x + 1):
                    tap = columns + (x - reach + i * channels)
                    a, b = a + load(tap, 0), b + load(tap, INTS)
                    c, d = c + load(tap, 2 * INTS), d + load(tap, 3 * INTS)
                a, b = mean(a, None, reciprocal), mean(b, None, reciprocal)
                c, d = mean(c, None, reciprocal), mean(d, None, reciprocal)
                store_within(out + y * row_bytes, x, bytes_of_ints(a, b, c, d), row_bytes)

    return band


def generic(dtype: str, missing: int, is_wide: bool, float_bits: int) -> Band:
    real = np.float32 if float_bits == 32 else np.float64
    # The area is odd, so a mean is at least 1/(2·area) from a half: far more than float64 errs.
    by_reciprocal = float_bits == 64 and not missing

    @inline
    def mean(sums: Lanes, counts: Lanes, _samples: Lanes, /) -> Lanes:
        if by_reciprocal:
            return convert(sums, real) * (1 / convert(counts, real))
        return convert(sums, real) / convert(counts, real)

    return generic_window(mean, dtype, missing, is_wide, is_bounded=not missing)
