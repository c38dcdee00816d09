"""Enlarging with 2 or 6 taps. Each input row is filtered horizontally once, into a ring.

The result rows that share the ring's rows are then made together, from pairs that are formed
once and stay in registers.
"""

from collections.abc import Callable

import numpy as np

from gpu_lab._algorithms.resampling.cpu import GROUPS, load_groups, readable
from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, WEIGHT_BITS, first_bias
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import splat, view
from gpu_lab._simd.memory import load, store, store_within
from gpu_lab._simd.pairs import dot_pairs, pair_up, weigh
from gpu_lab._simd.shuffles import look_up, narrow

HALF = VECTOR_BYTES // 2
BIAS = first_bias(WEIGHT_BITS)
ROWS_TOGETHER = 8  # each is a stream of stores for the processor to follow

Pairs = tuple[tuple[Lanes, Lanes], ...]
Ring = tuple[Memory, ...]  # six rows, oldest first; with two taps, the last four go unused


@inline
def _weighted(window: Lanes, table: Memory, k: int) -> Lanes:
    pixels = view(look_up(window, load(table, 0)), np.int16)
    return dot_pairs(pixels, view(load(table, BLOCK * (1 + k)), np.int16))


@inline
def _paired(ring: Ring, x: int) -> Pairs:
    return (
        pair_up(load(ring[0], x), load(ring[1], x)),
        pair_up(load(ring[2], x), load(ring[3], x)),
        pair_up(load(ring[4], x), load(ring[5], x)),
    )


def _horizontal(pairs: int) -> Callable[..., None]:
    entry_bytes = BLOCK * (1 + pairs)  # a shuffle, and weights for each pair of taps

    @inline
    def eight(row: Memory, channels: int, starts: Memory, table: Memory) -> Lanes:
        """Eight outputs to a group. They share a window, which moves on for each pair of taps."""
        low = high = splat(BIAS, np.int32)
        for k in range(pairs):
            window = load_groups(row + 2 * k * channels, starts)
            low += _weighted(window, table, k)
            high += _weighted(window, table + entry_bytes, k)
        shift = WEIGHT_BITS - FRACTION_BITS
        return narrow(low >> shift, high >> shift, np.int16)

    @inline
    def horizontal(
        row: Memory, channels: int, starts: Memory, table: Memory, size: int, to: Memory
    ) -> None:
        for block in range((size + BLOCK - 1) // BLOCK):
            for i in range(BLOCK // VECTOR_BYTES):
                start = starts + (block * BLOCK // 8 + GROUPS * i)
                entry = table + (4 * entry_bytes * block + VECTOR_BYTES * i)
                at = BLOCK * block + VECTOR_BYTES * i
                store(to, at, eight(row, channels, start, entry))
                start, entry = start + BLOCK // GROUP, entry + 2 * entry_bytes
                store(to, at + HALF, eight(row, channels, start, entry))

    return horizontal


@inline
def _pitch(samples: int) -> int:
    """Of the ring's rows, which are filtered in whole blocks."""
    return (samples + BLOCK - 1) & -BLOCK


def enlarge(taps: int) -> Band:
    pairs = taps // 2
    horizontal = _horizontal(pairs)
    # A result row's entry in `rows`: its pairs of weights, its first tap, and whether it is a copy.
    first_at, copy_at, entry = pairs, pairs + 1, pairs + 2

    @inline
    def vertical(rows: Pairs, weights: Memory) -> Lanes:
        low, high = weigh(rows[0][0], weights[0]), weigh(rows[0][1], weights[0])
        if pairs == 3:
            low += weigh(rows[1][0], weights[1]) + weigh(rows[2][0], weights[2])
            high += weigh(rows[1][1], weights[1]) + weigh(rows[2][1], weights[2])
        shift = WEIGHT_BITS + FRACTION_BITS
        return narrow(low >> shift, high >> shift, np.int16)

    @inline
    def make_rows(ring: Ring, rows: Memory, count: int, to: Memory, size: int) -> None:
        for x in range(0, size, VECTOR_BYTES):
            left, right = _paired(ring, x), _paired(ring, x + HALF)
            for j in range(count):
                row = rows + j * entry
                if row[copy_at]:
                    low = load(ring[pairs - 1], x) >> FRACTION_BITS
                    high = load(ring[pairs - 1], x + HALF) >> FRACTION_BITS
                else:
                    low, high = vertical(left, row), vertical(right, row)
                store_within(to + j * size, x, narrow(low, high, np.uint8), size)

    def scratch_bytes(row_bytes: int, out_row_bytes: int) -> int:
        return 2 * taps * _pitch(out_row_bytes) + row_bytes + BLOCK  # the ring, and a spare row

    @kernel(scratch=scratch_bytes)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        out_row_bytes: int,
        starts: Memory[np.int64],
        table: Bytes,
        rows: Memory[np.int32],
    ) -> None:
        pitch = _pitch(out_row_bytes)
        slots, spare = pointer_at(scratch, np.int16), scratch + 2 * taps * pitch
        y, ready = top, 0
        while y < bottom:
            first = rows[y * entry + first_at]
            for r in range(max(ready, first), first + taps):
                start = min(r, height - 1) * row_bytes
                row = readable(image, height * row_bytes, start, row_bytes + BLOCK, spare)
                horizontal(row, channels, starts, table, out_row_bytes, slots + r % taps * pitch)
            ready, count, most = first + taps, 1, min(ROWS_TOGETHER, bottom - y)
            while count < most and rows[(y + count) * entry + first_at] == first:
                count += 1
            ring = (
                slots + first % taps * pitch,
                slots + (first + 1) % taps * pitch,
                slots + (first + 2) % taps * pitch,
                slots + (first + 3) % taps * pitch,
                slots + (first + 4) % taps * pitch,
                slots + (first + 5) % taps * pitch,
            )
            make_rows(ring, rows + y * entry, count, out + y * out_row_bytes, out_row_bytes)
            y += count

    return band
