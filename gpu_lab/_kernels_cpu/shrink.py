"""Filtering with any number of taps: down, and then across.

Down, a vector is a stretch of a row and all its lanes share a weight. Several such rows are then
transposed, so that the same holds across: a vector is two neighbouring pixels in each of the rows.
Neither pass gathers or adds up lanes.
"""

from typing import Any

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._kernels_cpu.simd.lanes import convert, splat, view
from gpu_lab._kernels_cpu.simd.memory import copy, load, load_lanes, prefetch, store
from gpu_lab._kernels_cpu.simd.shuffles import dot_pairs, interleave, narrow, shuffle, widen
from gpu_lab._kernels_cpu.windows import BLOCK, GROUP, GROUPS, load_groups

LANES = VECTOR_BYTES // 4  # and so the rows that are transposed together
MOST_LANES = BLOCK // 4
CHUNK = 48  # samples made across at a time: whole groups, and whole RGB pixels
STRIP = 2048  # bytes filtered down in all the rows before the next, while their inputs are cached
AHEAD = 128  # the processor cannot follow so many rows by itself

Rounding = tuple[int, int]  # what is added to a sum, and the shift after that


def _in_each_group(order: list[int]) -> Any:
    return shuffle([g * len(order) + i for g in range(GROUPS) for i in order])


_pair_colours = _in_each_group([0, 3, 1, 4, 2, 5, 6, 7])
_transpose_bytes = _in_each_group([4 * (i % 4) + i // 4 for i in range(GROUP)])
_in_order = shuffle(
    [8 * g + half + i for g in range(GROUPS) for half in (0, 2 * LANES) for i in range(8)]
)


@inline
def _transposed(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Each group's 4×4 matrix of 32-bit lanes."""
    ac, bd = interleave(a, c), interleave(b, d)
    return interleave(ac[0], bd[0]) + interleave(ac[1], bd[1])


@inline
def _weight(weights: Memory, k: int) -> Lanes:
    return view(splat(weights[k], np.int32), np.int16)


def _filter_down(total: Any) -> Any:
    """`total` is the type of a sum."""

    @inline
    def add_rows(sums: Any, upper: Lanes, lower: Lanes, weight: Lanes) -> Any:
        low, high = interleave(upper, lower)
        a, b, c, d = widen(low) + widen(high)
        return (
            sums[0] + convert(dot_pairs(a, weight), total),
            sums[1] + convert(dot_pairs(b, weight), total),
            sums[2] + convert(dot_pairs(c, weight), total),
            sums[3] + convert(dot_pairs(d, weight), total),
        )

    @inline
    def finish(sums: Any, shift: int) -> Lanes:
        a, b = convert(sums[0] >> shift, np.int32), convert(sums[1] >> shift, np.int32)
        c, d = convert(sums[2] >> shift, np.int32), convert(sums[3] >> shift, np.int32)
        return _in_order(narrow(a, b, np.int16), narrow(c, d, np.int16))

    @inline
    def filter_down(
        rows: Memory, row_bytes: int, weights: Memory, taps: int, by: Rounding, to: Memory
    ) -> None:
        """Two vectors. Of an odd number of taps, the first is paired with itself."""
        start = convert(splat(0, np.int32), total) + by[0]
        left = right = start, start, start, start
        upper, at = rows, 0 if taps & 1 else row_bytes
        while at < taps * row_bytes:
            lower, weight = rows + at, _weight(weights, 0)
            prefetch(upper, AHEAD)
            prefetch(lower, AHEAD)
            left = add_rows(left, load(upper, 0), load(lower, 0), weight)
            right = add_rows(right, load(upper, VECTOR_BYTES), load(lower, VECTOR_BYTES), weight)
            upper, at, weights = lower + row_bytes, at + 2 * row_bytes, weights + 1
        store(to, 0, finish(left, by[1]))
        store(to, VECTOR_BYTES, finish(right, by[1]))

    return filter_down


@inline
def _one_down(column: Memory, row_bytes: int, weights: Memory, taps: int, by: Rounding) -> int:
    total = by[0]
    for t in range(taps):
        total += pointer_at(weights, np.int16)[t + (taps & 1)] * column[t * row_bytes]
    return total >> by[1]


@inline
def _pairs(row: Memory, pitch: int, channels: int) -> Lanes:
    """Pairs of neighbouring pixels, with a group from every fourth row."""
    values = view(load_groups(pointer_at(row, np.uint8), 8 * pitch), np.int16)
    return view(values if channels == 1 else _pair_colours(values, values), np.int32)


@inline
def _transpose(rows: Memory, pitch: int, samples: int, channels: int, columns: Memory) -> None:
    made = 4 if channels == 1 else 3
    for x in range(0, samples, 2 * made):
        vectors = _transposed(
            _pairs(rows + x, pitch, channels),
            _pairs(rows + (x + pitch), pitch, channels),
            _pairs(rows + (x + 2 * pitch), pitch, channels),
            _pairs(rows + (x + 3 * pitch), pitch, channels),
        )
        for i in range(made):
            store(columns, (x + 2 * i) * LANES, view(vectors[i], np.int16))


def _filter_across(channels: int, total: Any) -> Any:
    step = 2 * LANES * channels  # from one pair of taps to the next

    @inline
    def filter_across(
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
                a += convert(dot_pairs(load(first, k * step), _weight(own, k)), total)
                weight = _weight(own, k + apart * pairs)
                b += convert(dot_pairs(load(second, k * step), weight), total)
                weight = _weight(own, k + 2 * apart * pairs)
                c += convert(dot_pairs(load(third, k * step), weight), total)
            store(to, 3 * i * LANES, convert(a >> shift, np.int32))
            store(to, (3 * i + 1) * LANES, convert(b >> shift, np.int32))
            store(to, (3 * i + 2) * LANES, convert(c >> shift, np.int32))

    return filter_across


@inline
def _four_samples(levels: Memory) -> Lanes:
    """Clamped to bytes, with each row's four in its lane."""
    low = narrow(load(levels, 0), load(levels, LANES), np.int16)
    high = narrow(load(levels, 2 * LANES), load(levels, 3 * LANES), np.int16)
    both = narrow(low, high, np.uint8)
    return view(_transpose_bytes(both, both), np.int32)


@inline
def _write_group(levels: Memory, out: Memory, out_bytes: int, rows: int, count: int) -> None:
    """Sixteen samples of each row, or `count` of them, transposed back in place."""
    vectors = _transposed(
        _four_samples(levels),
        _four_samples(levels + 4 * LANES),
        _four_samples(levels + 8 * LANES),
        _four_samples(levels + 12 * LANES),
    )
    for i in range(4):
        store(levels, i * LANES, vectors[i])
    made = pointer_at(levels, np.uint8)
    if rows == LANES and count >= GROUP:
        for r in range(LANES):
            store(
                out, r * out_bytes, load_lanes(made, r % 4 * VECTOR_BYTES + r // 4 * GROUP, GROUP)
            )
        return
    for r in range(rows):
        copy(out + r * out_bytes, made + (r % 4 * VECTOR_BYTES + r // 4 * GROUP), min(count, GROUP))


def shrink(channels: int, wide_down: int, wide_across: int) -> Band:
    """A `wide` pass has so many taps that its sums need 64 bits."""
    filter_down = _filter_down(np.int64 if wide_down else np.int32)
    filter_across = _filter_across(channels, np.int64 if wide_across else np.int32)

    @inline
    def band(
        start: int,
        stop: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        out_bytes: int,
        out_height: int,
        pitch: int,
        tops: Memory,
        down: Memory,
        taps: int,
        starts: Memory,
        across: Memory,
        pairs: int,
        bias: int,
        down_shift: int,
        across_shift: int,
    ) -> None:
        levels = pointer_at(scratch, np.int32)
        between = pointer_at(levels + CHUNK * LANES, np.int16)
        columns = between + LANES * pitch
        for top in range(start * MOST_LANES, min(stop * MOST_LANES, out_height), LANES):
            rows = min(LANES, out_height - top)
            for left in range(0, row_bytes, STRIP):
                for y in range(top, top + rows):
                    window, weights = image + tops[y] * row_bytes, down + y * ((taps + 1) >> 1)
                    to, by = between + (y - top) * pitch, (bias, down_shift)
                    # Vectors may run on into the next row, but not past the image.
                    room = (height - tops[y] - taps + 1) * row_bytes & -(2 * VECTOR_BYTES)
                    right = min(left + STRIP, row_bytes)
                    for x in range(left, min(right, room), 2 * VECTOR_BYTES):
                        filter_down(window + x, row_bytes, weights, taps, by, to + x)
                    for x in range(max(left, room), right):
                        to[x] = _one_down(window + x, row_bytes, weights, taps, by)
            _transpose(between, pitch, row_bytes + 2 * channels, channels, columns)
            for left in range(0, out_bytes, CHUNK):
                x = left // channels
                filter_across(columns, starts + x, across + x * pairs, pairs, across_shift, levels)
                for at in range(left, min(left + CHUNK, out_bytes), GROUP):
                    place = out + (top * out_bytes + at)
                    _write_group(
                        levels + (at - left) * LANES, place, out_bytes, rows, out_bytes - at
                    )

    return band
