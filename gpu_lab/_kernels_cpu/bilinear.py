"""Bilinear enlargement. Each input row is stretched once, by a shuffle and a multiply-add.

The sums of the rows between two stretched ones grow by a constant step. So a pixel costs an
addition and the division by factor², which is a multiplication.
"""

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._kernels_cpu.simd.lanes import convert, multiply_high, splat, view
from gpu_lab._kernels_cpu.simd.memory import load, store, store_within
from gpu_lab._kernels_cpu.simd.shuffles import dot_pairs, interleave, look_up, narrow
from gpu_lab._kernels_cpu.windows import BLOCK, GROUP, GROUPS, load_groups, readable

HALF = VECTOR_BYTES // 2
ROWS_TOGETHER = 8  # more streams of stores than this defeat the prefetcher

Rows = tuple[Memory, int, int, int]  # the result row on `upper`, its bytes, and a range from it
Divisor = tuple[int, int, int]  # factor, multiplier and shift


@inline
def _stretched(row: Memory, starts: Memory, entry: Memory) -> Lanes:
    pairs = look_up(load_groups(row, starts), load(entry, 0))
    return dot_pairs(pairs, view(load(entry, BLOCK), np.int8))


@inline
def _stretch(row: Memory, to: Memory, out_bytes: int, starts: Memory, table: Memory) -> None:
    for x in range(0, out_bytes, BLOCK):
        for i in range(BLOCK // VECTOR_BYTES):
            start, entry = starts + ((x >> 3) + GROUPS * i), table + (4 * x + VECTOR_BYTES * i)
            at = x + VECTOR_BYTES * i
            store(to, at, _stretched(row, start, entry))
            store(to, at + HALF, _stretched(row, start + BLOCK // GROUP, entry + 2 * BLOCK))


@inline
def _short_rows(upper: Memory, lower: Memory, x: int, rows: Rows, by: Divisor) -> None:
    """A vector of each row, with sums in 16 bits."""
    (to, out_bytes, first, stop), (factor, multiplier, shift) = rows, by
    left, right = load(upper, x), load(upper, x + HALF)
    left_step, right_step = load(lower, x) - left, load(lower, x + HALF) - right
    left = left * factor + left_step * first + (factor * factor >> 1)
    right = right * factor + right_step * first + (factor * factor >> 1)
    at = first * out_bytes
    while at < stop * out_bytes:
        low = view(multiply_high(view(left, np.uint16), multiplier) >> shift, np.int16)
        high = view(multiply_high(view(right, np.uint16), multiplier) >> shift, np.int16)
        store_within(to + at, x, narrow(low, high, np.uint8), out_bytes)
        left, right, at = left + left_step, right + right_step, at + out_bytes


@inline
def _level(pairs: Lanes, weights: Lanes, total: int) -> Lanes:
    """Exact: the dividend is 1/2 or more from a multiple of `total`, and float32 errs by 1/8."""
    dividend = convert(dot_pairs(pairs, weights), np.float32) + np.float32((total >> 1) + 0.5)
    return convert(dividend * np.float32(1 / total), np.int32)


@inline
def _long_rows(upper: Memory, lower: Memory, x: int, rows: Rows, by: Divisor) -> None:
    """The same, with sums in 32 bits."""
    (to, out_bytes, first, stop), factor = rows, by[0]
    a, b = interleave(load(upper, x), load(lower, x))
    c, d = interleave(load(upper, x + HALF), load(lower, x + HALF))
    for j in range(first, stop):
        weights, total = view(splat(factor - j | j << 16, np.int32), np.int16), factor * factor
        low = narrow(_level(a, weights, total), _level(b, weights, total), np.int16)
        high = narrow(_level(c, weights, total), _level(d, weights, total), np.int16)
        store_within(to + j * out_bytes, x, narrow(low, high, np.uint8), out_bytes)


def bilinear(short: int) -> Band:
    """With `short`, sums fit in 16 bits and `multiplier` and `shift` divide them."""
    make_rows = _short_rows if short else _long_rows

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        out_bytes: int,
        factor: int,
        multiplier: int,
        shift: int,
        starts: Memory,
        table: Memory,
    ) -> None:
        pitch = (out_bytes + BLOCK - 1) & -BLOCK
        upper = pointer_at(scratch, np.int16)
        lower, spare = upper + pitch, scratch + 4 * pitch
        for y in range(top - 1, bottom):
            upper, lower = lower, upper
            start = min(y + 1, height - 1) * row_bytes
            row = readable(image, height * row_bytes, start, row_bytes + GROUP, spare)
            _stretch(row, lower, out_bytes, starts, table)
            count = 0 if y < top else factor if y < height - 1 else 1
            for first in range(0, count, ROWS_TOGETHER):
                to, stop = out + y * factor * out_bytes, min(first + ROWS_TOGETHER, count)
                rows, by = (to, out_bytes, first, stop), (factor, multiplier, shift)
                for x in range(0, out_bytes, VECTOR_BYTES):
                    make_rows(upper, lower, x, rows, by)

    return band
