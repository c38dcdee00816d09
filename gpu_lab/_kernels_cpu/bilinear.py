"""Bilinear enlargement. Each input row is stretched once, by a shuffle and a multiply-add.

The rows between two stretched ones differ by a constant step, so they cost an addition and the
division by factor², which is a multiplication.
"""

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._kernels_cpu.simd.lanes import convert, multiply_high, splat, view
from gpu_lab._kernels_cpu.simd.memory import load, store, store_within
from gpu_lab._kernels_cpu.simd.shuffles import dot_pairs, interleave, look_up, narrow
from gpu_lab._kernels_cpu.windows import BLOCK, GROUP, in_table, load_groups, readable

HALF = VECTOR_BYTES // 2


@inline
def _stretch(row: Memory, to: Memory, out_bytes: int, starts: Memory, table: Memory) -> None:
    for x in range(0, out_bytes, VECTOR_BYTES):
        for half in range(2):
            window = load_groups(row, starts + ((in_table(x, 2) + BLOCK * half) >> 4))
            entry = table + (in_table(x, 4) + 2 * BLOCK * half)
            pairs = look_up(window, load(entry, 0))
            store(to, x + HALF * half, dot_pairs(pairs, view(load(entry, BLOCK), np.int8)))


@inline
def _blend_short(a: Lanes, b: Lanes, j: int, factor: int, multiplier: int, shift: int) -> Lanes:
    sums = view(a * (factor - j) + b * j + (factor * factor >> 1), np.uint16)
    return view(multiply_high(sums, multiplier) >> shift, np.int16)


@inline
def _quotient(sums: Lanes, total: int) -> Lanes:
    """Exact: the dividend is 1/2 or more from a multiple of `total`, and float32 errs by 1/8."""
    dividend = convert(sums, np.float32) + np.float32((total >> 1) + 0.5)
    return convert(dividend * np.float32(1 / total), np.int32)


@inline
def _blend_long(a: Lanes, b: Lanes, j: int, factor: int, _: int, __: int) -> Lanes:
    weights, total = view(splat(factor - j | j << 16, np.int32), np.int16), factor * factor
    low, high = interleave(a, b)
    low, high = dot_pairs(low, weights), dot_pairs(high, weights)
    return narrow(_quotient(low, total), _quotient(high, total), np.int16)


def bilinear(short: int) -> Band:
    """With `short`, sums fit in 16 bits and `multiplier` and `shift` divide them."""
    blend = _blend_short if short else _blend_long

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
            for j in range(0 if y < top else factor if y < height - 1 else 1):
                to, by = out + (y * factor + j) * out_bytes, (j, factor, multiplier, shift)
                for x in range(0, out_bytes, VECTOR_BYTES):
                    low = blend(load(upper, x), load(lower, x), *by)
                    high = blend(load(upper, x + HALF), load(lower, x + HALF), *by)
                    store_within(to, x, narrow(low, high, np.uint8), out_bytes)

    return band
