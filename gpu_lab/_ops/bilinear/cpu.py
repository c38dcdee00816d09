"""Bilinear enlargement. Each input row is stretched once, by a shuffle and a multiply-add.

The sums of the rows between two stretched ones grow by a constant step. With a small factor, which
is compiled in, a pixel costs one addition and one multiplication that divides and rounds.
"""

from collections.abc import Callable

import numpy as np

from gpu_lab._algorithms.resampling.cpu import GROUPS, load_groups, readable
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, multiply_high, multiply_rounded, view
from gpu_lab._simd.memory import copy, load, store
from gpu_lab._simd.pairs import dot_pairs, pair_up, weigh
from gpu_lab._simd.shuffles import look_up, narrow

HALF = VECTOR_BYTES // 2

Halves = tuple[Lanes, Lanes]  # a vector's worth of pixels, in 16-bit lanes


def _divider(total: int) -> Callable[[Lanes], Lanes]:
    """Rounds sum / total by multiplying, in the cheapest way that is right for every sum."""
    sums = np.arange(255 * total + 1)
    exact = (sums + total // 2) // total
    rounding = round(2**15 / total)
    if np.array_equal(sums * rounding + 2**14 >> 15, exact):
        return inline(lambda lanes: multiply_rounded(lanes, rounding))
    multiplier, shift = next(
        (m, s)
        for s in range((total - 1).bit_length())
        for m in [-(-(2 ** (16 + s)) // total)]
        if np.array_equal((sums + total // 2) * m >> 16 + s, exact)
    )

    @inline
    def divide(lanes: Lanes) -> Lanes:
        high = multiply_high(view(lanes + total // 2, np.uint16), multiplier)
        return view(high >> shift, np.int16)

    return divide


def _small_steps(factor: int) -> Callable[..., None]:
    divide = _divider(factor * factor)

    @inline
    def small_steps(upper: Halves, lower: Halves, to: Memory, pitch: int, _: int) -> None:
        left, right = upper[0] * factor, upper[1] * factor
        for j in range(factor):
            store(to, j * pitch, narrow(divide(left), divide(right), np.uint8))
            left, right = left + (lower[0] - upper[0]), right + (lower[1] - upper[1])

    return small_steps


@inline
def _level(pairs: Lanes, weights: int, total: int) -> Lanes:
    """Exact: the dividend is 1/2 or more from a multiple of `total`, and float32 errs by 1/8."""
    dividend = convert(weigh(pairs, weights), np.float32) + np.float32((total >> 1) + 0.5)
    return convert(dividend * np.float32(1 / total), np.int32)


@inline
def _any_steps(upper: Halves, lower: Halves, to: Memory, pitch: int, factor: int) -> None:
    a, b, c, d = pair_up(upper[0], lower[0]) + pair_up(upper[1], lower[1])
    for j in range(factor):
        weights, total = factor - j | j << 16, factor * factor
        left = narrow(_level(a, weights, total), _level(b, weights, total), np.int16)
        right = narrow(_level(c, weights, total), _level(d, weights, total), np.int16)
        store(to, j * pitch, narrow(left, right, np.uint8))


@inline
def _stretched(row: Memory, starts: Memory, entry: Memory) -> Lanes:
    pairs = look_up(load_groups(row, starts), load(entry, 0))
    return dot_pairs(pairs, view(load(entry, BLOCK), np.int8))


@inline
def _spare_at(out_row_bytes: int, factor: int) -> int:
    """The scratch has the last block of `factor` rows, a stretched row, and a spare input row."""
    return BLOCK * factor + 2 * ((out_row_bytes & -BLOCK) + BLOCK)


def _scratch(row_bytes: int, out_row_bytes: int, factor: int) -> int:
    return _spare_at(out_row_bytes, factor) + row_bytes + GROUP


def bilinear(small_factor: int) -> Band:
    """`small_factor` is 0 for the kernel that takes any."""
    steps = _small_steps(small_factor) if small_factor else _any_steps

    @inline
    def block(
        row: Memory, tables: tuple[Memory, ...], x: int, to: Memory, pitch: int, factor: int
    ) -> None:
        """A block of each result row above `row`, which then takes the last one's place."""
        starts, table, kept = tables
        for i in range(BLOCK // VECTOR_BYTES):
            start, entry = starts + ((x >> 3) + GROUPS * i), table + (4 * x + VECTOR_BYTES * i)
            at = x + VECTOR_BYTES * i
            upper = load(kept, at), load(kept, at + HALF)
            left = _stretched(row, start, entry)
            right = _stretched(row, start + BLOCK // GROUP, entry + 2 * BLOCK)
            store(kept, at, left)
            store(kept, at + HALF, right)
            steps(upper, (left, right), to + VECTOR_BYTES * i, pitch, factor)

    @kernel(scratch=_scratch)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        out_row_bytes: int,
        factor: int,
        starts: Memory[np.int64],
        table: Bytes,
    ) -> None:
        whole = out_row_bytes & -BLOCK
        ends, spare = scratch, scratch + _spare_at(out_row_bytes, factor)
        kept = pointer_at(ends + BLOCK * factor, np.int16)
        tables = starts, table, kept
        for y in range(top - 1, bottom):
            start = min(y + 1, height - 1) * row_bytes
            row = readable(image, height * row_bytes, start, row_bytes + GROUP, spare)
            # With no pitch, the rows land on one another. The first round only fills `kept`, and
            # its row is made again; below the last input row there is just one to make.
            rows = factor if top <= y < height - 1 else 1
            to = out + max(y, top) * factor * out_row_bytes
            pitch = out_row_bytes if rows > 1 else 0
            for x in range(0, whole, BLOCK):
                block(row, tables, x, to + x, pitch, factor)
            if whole < out_row_bytes:
                block(row, tables, whole, ends, BLOCK, factor)
                for j in range(rows):
                    copy(to + (j * pitch + whole), ends + j * BLOCK, out_row_bytes - whole)

    return band
