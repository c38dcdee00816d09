"""Shrinking, with any number of taps: vertically, and then horizontally.

In the first pass, a vector is a stretch of a row and all its lanes share a weight. Several such
rows are then transposed, so that the same holds in the second: a vector is two neighbouring pixels
in each of the rows. Neither pass gathers or adds up lanes.
"""

from typing import Any

import numpy as np

from gpu_lab._algorithms.enlarge.cpu import enlarge as enlarge  # when neither axis shrinks
from gpu_lab._algorithms.resampling.cpu import GROUPS
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP
from gpu_lab._ops.resize.cpu_transposed import LANES, transpose, write_rows
from gpu_lab._ops.resize.tables import CHUNK, MOST_LANES
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, splat, view
from gpu_lab._simd.memory import load, prefetch, store
from gpu_lab._simd.pairs import dot_pairs, pair_up_bytes, weigh
from gpu_lab._simd.shuffles import narrow, shuffle

SPAN = 2048  # bytes of the first pass made in all the rows together, while their inputs are cached
AHEAD = 128  # the processor cannot follow so many rows by itself

Rounding = tuple[int, int]  # what is added to a sum, and the shift after that


# Two vectors from `narrow` as the samples lie in the row.
_in_order = shuffle(
    [8 * g + half + i for g in range(GROUPS) for half in (0, 2 * LANES) for i in range(8)]
)


def _filter_vertical(total: Any) -> Any:
    """`total` is the type of a sum."""

    @inline
    def add_rows(sums: Any, upper: Lanes, lower: Lanes, weights: int) -> Any:
        a, b, c, d = pair_up_bytes(upper, lower)
        return (
            sums[0] + convert(weigh(a, weights), total),
            sums[1] + convert(weigh(b, weights), total),
            sums[2] + convert(weigh(c, weights), total),
            sums[3] + convert(weigh(d, weights), total),
        )

    @inline
    def finish(sums: Any, shift: int) -> Lanes:
        a, b = convert(sums[0] >> shift, np.int32), convert(sums[1] >> shift, np.int32)
        c, d = convert(sums[2] >> shift, np.int32), convert(sums[3] >> shift, np.int32)
        return _in_order(narrow(a, b, np.int16), narrow(c, d, np.int16))

    @inline
    def filter_vertical(
        rows: Memory, taps: Memory, weights: Memory, pairs: int, by: Rounding, to: Memory
    ) -> None:
        """Two vectors. `taps` says where in `rows` each weight applies."""
        start = convert(splat(0, np.int32), total) + by[0]
        left = right = start, start, start, start
        for k in range(pairs):
            upper, lower, weight = rows + taps[2 * k], rows + taps[2 * k + 1], weights[k]
            prefetch(upper, AHEAD)
            prefetch(lower, AHEAD)
            left = add_rows(left, load(upper, 0), load(lower, 0), weight)
            right = add_rows(right, load(upper, VECTOR_BYTES), load(lower, VECTOR_BYTES), weight)
        store(to, 0, finish(left, by[1]))
        store(to, VECTOR_BYTES, finish(right, by[1]))

    return filter_vertical


@inline
def _one_sample(column: Memory, taps: Memory, weights: Memory, pairs: int, by: Rounding) -> int:
    """The same for one sample."""
    total = by[0]
    for t in range(2 * pairs):
        total += pointer_at(weights, np.int16)[t] * column[taps[t]]
    return total >> by[1]


def _filter_horizontal(channels: int, total: Any) -> Any:
    step = 2 * LANES * channels  # from one pair of taps to the next

    @inline
    def weighted(pairs: Memory, weights: int) -> Lanes:
        return convert(dot_pairs(load(pairs, 0), view(splat(weights, np.int32), np.int16)), total)

    @inline
    def filter_horizontal(
        columns: Memory, starts: Memory, weights: Memory, pairs: int, shift: int, to: Memory
    ) -> None:
        """A chunk, three samples at a time: one RGB pixel, or three grey ones."""
        apart, colour = (1, 0) if channels == 1 else (0, 1)
        for i in range(CHUNK // 3):
            x = i * (3 // channels)
            first = columns + 2 * LANES * starts[x]
            second = columns + 2 * LANES * (starts[x + apart] + colour)
            third = columns + 2 * LANES * (starts[x + 2 * apart] + 2 * colour)
            own = weights + x * pairs
            a = b = c = convert(splat(0, np.int32), total)
            for k in range(pairs):
                a += weighted(first + k * step, own[k])
                b += weighted(second + k * step, own[k + apart * pairs])
                c += weighted(third + k * step, own[k + 2 * apart * pairs])
            store(to, 3 * i * LANES, convert(a >> shift, np.int32))
            store(to, (3 * i + 1) * LANES, convert(b >> shift, np.int32))
            store(to, (3 * i + 2) * LANES, convert(c >> shift, np.int32))

    @inline
    def filter_rgba(
        columns: Memory, starts: Memory, weights: Memory, pairs: int, shift: int, to: Memory
    ) -> None:
        for x in range(CHUNK // 4):
            first, own = columns + 2 * LANES * starts[x], weights + x * pairs
            a = b = c = d = convert(splat(0, np.int32), total)
            for k in range(pairs):
                at = first + k * step
                a, b = a + weighted(at, own[k]), b + weighted(at + 2 * LANES, own[k])
                c, d = c + weighted(at + 4 * LANES, own[k]), d + weighted(at + 6 * LANES, own[k])
            for i, sums in enumerate((a, b, c, d)):
                store(to, (4 * x + i) * LANES, convert(sums >> shift, np.int32))

    return filter_rgba if channels == 4 else filter_horizontal


@inline
def _pitch(row_bytes: int, channels: int) -> int:
    """Room for the last vectors and the zero weights; and rows that differ in their cache sets."""
    return ((row_bytes + 3 * channels + 2 * BLOCK - 1) & -2 * BLOCK) + BLOCK // 2


def shrink(channels: int, wide_horizontal: bool, wide_vertical: bool) -> Band:
    """A `wide` pass has so many taps that its sums need 64 bits."""
    filter_vertical = _filter_vertical(np.int64 if wide_vertical else np.int32)
    filter_horizontal = _filter_horizontal(channels, np.int64 if wide_horizontal else np.int32)

    def needed(row_bytes: int, row_pairs: int) -> int:
        return LANES * (4 * CHUNK + 2 * 2 * _pitch(row_bytes, channels)) + 16 * row_pairs

    @kernel(scratch=needed)
    def band(
        start: int,
        stop: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        out_row_bytes: int,
        out_height: int,
        taps: Memory[np.int64],
        vertical: Memory[np.int32],
        row_pairs: int,
        starts: Memory[np.int64],
        horizontal: Memory[np.int32],
        pairs: int,
        pairing: Bytes,
        bias: int,
        first_shift: int,
        second_shift: int,
    ) -> None:
        levels, pitch = pointer_at(scratch, np.int32), _pitch(row_bytes, channels)
        between = pointer_at(levels + CHUNK * LANES, np.int16)
        columns = between + LANES * pitch
        own = pointer_at(columns + LANES * pitch, np.int64)  # where one result's rows start
        for top in range(start * MOST_LANES, min(stop * MOST_LANES, out_height), LANES):
            rows = min(LANES, out_height - top)
            for left in range(0, row_bytes, SPAN):
                for y in range(top, top + rows):
                    weights = vertical + y * row_pairs
                    for t in range(2 * row_pairs):
                        own[t] = taps[2 * y * row_pairs + t] * row_bytes
                    to, by = between + (y - top) * pitch, (bias, first_shift)
                    # Vectors may run on into the next row, but not past the image.
                    room = (height * row_bytes - own[2 * row_pairs - 1]) & -(2 * VECTOR_BYTES)
                    right = min(left + SPAN, row_bytes)
                    for x in range(left, min(right, room), 2 * VECTOR_BYTES):
                        filter_vertical(image + x, own, weights, row_pairs, by, to + x)
                    for x in range(max(left, room), right):
                        to[x] = _one_sample(image + x, own, weights, row_pairs, by)
            transpose(between, pitch, row_bytes + 2 * channels, channels, load(pairing, 0), columns)
            for left in range(0, out_row_bytes, CHUNK):
                x = left // channels
                weights = horizontal + x * pairs
                filter_horizontal(columns, starts + x, weights, pairs, second_shift, levels)
                for at in range(left, min(left + CHUNK, out_row_bytes), GROUP):
                    made, place = levels + (at - left) * LANES, out + (top * out_row_bytes + at)
                    write_rows(made, place, out_row_bytes, rows, out_row_bytes - at)

    return band
