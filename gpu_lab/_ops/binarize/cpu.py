"""Halftoning. Nothing is sorted: windows count, and blocks bisect.

Levels are kept less 128, because x86 compares only signed lanes.
"""

import numpy as np

from gpu_lab._algorithms.separable.cpu_rows import INTS, bytes_of_ints
from gpu_lab._ops.binarize.twin import BLUE, RED
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, multiply_high, select, splat, view
from gpu_lab._simd.memory import copy, load, load_lanes, load_within, store, store_within
from gpu_lab._simd.pairs import dot_pairs, pair_up, weigh
from gpu_lab._simd.planes import load_planes
from gpu_lab._simd.shuffles import narrow, shuffle, widen

RING_START = 4 * VECTOR_BYTES  # in scratch: after three spare vectors and a row's left margin
BLOCKS = VECTOR_BYTES // 2  # side by side in a vector

_alphas = shuffle(list(range(3, VECTOR_BYTES, 4)))
_in_turn = shuffle([i // 2 + i % 2 * INTS for i in range(2 * INTS)])


@inline
def _grey(red: Lanes, green: Lanes, blue: Lanes) -> Lanes:
    """Green's weight does not fit int16, but it is what the others leave of 1."""
    low, high = pair_up(red - green, blue - green)
    low, high = weigh(low, RED | BLUE << 16) + 32768, weigh(high, RED | BLUE << 16) + 32768
    return narrow(low >> 16, high >> 16, np.int16) + green - 128


@inline
def _rgba_grey(row: Memory, x: int, width: int) -> Lanes:
    pixels = view(load_within(row, 4 * x, 4 * width), np.int32)
    green = pixels >> 8 & 255
    others = view(pixels & 0xFF00FF, np.int16) - view(green | green << 16, np.int16)
    weights = view(splat(RED | BLUE << 16, np.int32), np.int16)
    return (dot_pairs(others, weights) + 32768 >> 16) + green


@inline
def _add_alpha(out: Memory, grey: Memory, rgba: Memory, width: int) -> None:
    """`grey` may be the second half of `out`."""
    whole = width - width % INTS
    for x in range(0, whole, INTS):
        pixels = load(rgba, 4 * x)
        store(out, 2 * x, _in_turn(load_lanes(grey, x, INTS), _alphas(pixels, pixels)))
    for x in range(whole, width):
        out[2 * x], out[2 * x + 1] = grey[x], rgba[4 * x + 3]


@inline
def _fetch_grey(levels: Memory, row: Memory, width: int, channels: int, spare: Memory) -> None:
    """`levels` has room for whole vectors, and `spare` for three."""
    if channels == 1:
        for x in range(width):
            levels[x] = row[x] - 128
        return
    if channels == 4:
        for x in range(0, width, VECTOR_BYTES):
            a, b = _rgba_grey(row, x, width), _rgba_grey(row, x + INTS, width)
            c, d = _rgba_grey(row, x + 2 * INTS, width), _rgba_grey(row, x + 3 * INTS, width)
            store(levels, x, view(bytes_of_ints(a, b, c, d) ^ 128, np.int8))
        return
    for x in range(0, width, VECTOR_BYTES):
        pixels = row + 3 * x
        if width - x < VECTOR_BYTES:
            copy(spare, pixels, 3 * (width - x))
            pixels = spare
        red, green, blue = load_planes(pixels)
        (r0, r1), (g0, g1), (b0, b1) = widen(red), widen(green), widen(blue)
        store(levels, x, narrow(_grey(r0, g0, b0), _grey(r1, g1, b1), np.int8))


@inline
def _lots(column_keys: Memory, to_upper_halves: int, row_key: int) -> Lanes:
    return (load(column_keys, 0) ^ row_key) * (load(column_keys, to_upper_halves) ^ row_key >> 16)


@inline
def _whites(sums: Lanes, side: int, divisor: int) -> Lanes:
    """⌊sum / divisor⌋. For 255 that is (sum + 1)·257 >> 16, and for 256 it is sum·256 >> 16."""
    return multiply_high(view(sums, np.uint16) + (128 * side * side + 256 - divisor), 512 - divisor)


@inline
def _pair_sums(levels: Lanes, even: int, odd: int) -> Lanes:
    return dot_pairs(view(splat(even | odd << 8, np.uint16), np.uint8), levels)


@inline
def _window_statistics(rows: Memory, pitch: int, side: int, centre: Lanes) -> tuple[Lanes, ...]:
    """How many are brighter and how many equal; then the sums for even and for odd pixels."""
    brighter = equal = splat(0, np.uint8)
    even = odd = both = splat(0, np.int16)
    for y in range(side):
        row = rows + y * pitch
        for x in range(side):
            neighbour = load(row, x)
            brighter -= select(neighbour > centre, splat(255, np.uint8), 0)
            equal -= select(neighbour == centre, splat(255, np.uint8), 0)
        even += _pair_sums(load(row, 0), 1, 0)
        odd += _pair_sums(load(row, side - 1), 0, 1)
        for pair in range(side // 2):
            both += _pair_sums(load(row, 2 * pair + 1), 1, 1)
    return brighter, equal, even + both, odd + both


@inline
def _ring_pitch(width: int) -> int:
    """Whole vectors, and a margin on either side."""
    return (width + VECTOR_BYTES - 1 & -VECTOR_BYTES) + 2 * VECTOR_BYTES


def windows(side: int) -> Band:
    """The window's rows lie in a ring. Counts and sums do not care which of them is the top."""

    @kernel(scratch=lambda width: RING_START + side * _ring_pitch(width))
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        channels: int,
        divisor: int,
        column_keys: Memory[np.uint16],
        key_pitch: int,
        row_keys: Memory[np.uint32],
    ) -> None:
        radius, pitch = side // 2, _ring_pitch(width)
        ring = pointer_at(scratch, np.int8) + RING_START
        for newest in range(top - radius, bottom + radius):
            row, y = ring + newest % side * pitch, newest - radius
            source = image + min(max(newest, 0), height - 1) * width * channels
            _fetch_grey(row, source, width, channels, scratch)
            for x in range(radius):
                row[-1 - x], row[width + x] = row[0], row[width - 1]
            if y < top:
                continue
            grey = out + (2 * y + 1 if channels == 4 else y) * width
            centres, row_key = ring + y % side * pitch, row_keys[y]
            for x in range(0, width, VECTOR_BYTES):
                stats = _window_statistics(ring + (x - radius), pitch, side, load(centres, x))
                equal, keys = view(stats[1], np.uint16), column_keys + (x >> 1)
                # Even pixels are the low bytes of 16-bit lanes, and odd pixels the high ones.
                even = multiply_high(_lots(keys, 2 * key_pitch, row_key), equal & 255)
                odd = multiply_high(_lots(keys + key_pitch, 2 * key_pitch, row_key), equal >> 8)
                ranks = stats[0] + view(even | odd << 8, np.uint8)
                whites = _whites(stats[2], side, divisor) | _whites(stats[3], side, divisor) << 8
                result = select(ranks < view(whites, np.uint8), splat(255, np.uint8), 0)
                store_within(grey, x, result, width)
            if channels == 4:
                _add_alpha(out + 2 * y * width, grey, image + 4 * y * width, width)

    return band


@inline
def _count_below(merits: Memory, pixels: int, limit: Lanes) -> Lanes:
    count = splat(0, np.int16)
    for i in range(pixels):
        count -= select(load(merits, i * BLOCKS) < limit, splat(-1, np.int16), 0)
    return count


@inline
def _whiten_best(merits: Memory, pixels: int, blacks: Lanes, results: Memory) -> None:
    """Find the merit of the worst white pixel, a bit at a time from the top, and apply it."""
    cut, below_cut = splat(-32768, np.int16), splat(0, np.int16)
    for bit in range(16):
        trial = cut + (32768 >> bit)
        below = _count_below(merits, pixels, trial)
        cut, below_cut = (
            select(below > blacks, cut, trial),
            select(below > blacks, below_cut, below),
        )
    # Of the pixels right at the cut, the last ones stay black.
    blacks_left = blacks - below_cut
    for i in range(pixels - 1, -1, -1):
        merit = load(merits, i * BLOCKS)
        at_cut = select(merit == cut, splat(-1, np.int16), 0)
        blacks_left += at_cut
        white = select(merit > cut, -1, at_cut & blacks_left >> 15)
        store(results, i * BLOCKS, convert(white, np.int8))


def blocks(side: int) -> Band:
    """A lane is a block: a group of them is dealt into a vector for each place in a block."""
    pixels, group_width = side * side, side * BLOCKS
    dealt = shuffle([block * side + x for x in range(side) for block in range(BLOCKS)])
    collected = shuffle([x * BLOCKS + block for block in range(BLOCKS) for x in range(side)])

    # The merits of a group, its places, and a row of blocks.
    @kernel(scratch=lambda key_pitch: pixels * (2 * VECTOR_BYTES + key_pitch))
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        channels: int,
        divisor: int,
        column_keys: Memory[np.uint16],
        key_pitch: int,
        row_keys: Memory[np.uint32],
    ) -> None:
        merits, pitch = pointer_at(scratch, np.int16), key_pitch * side
        places = pointer_at(scratch, np.int8) + pixels * VECTOR_BYTES
        rows = places + pixels * VECTOR_BYTES
        for newest in range(first * side, last * side):
            top, latest = newest - (side - 1), rows + newest % side * pitch
            present = width if newest < height else 0
            _fetch_grey(latest, image + newest * width * channels, present, channels, scratch)
            for x in range(present, (width + side - 1) // side * side):
                latest[x] = -128  # black completes the partial blocks
            if newest % side < side - 1:
                continue
            for left in range(0, width, group_width):
                sums = splat(0, np.int16)
                for y in range(side):
                    row = load_lanes(rows, y * pitch + left, group_width)
                    store(places, y * group_width, dealt(row, row))
                    for x in range(side):
                        at = (y * side + x) * BLOCKS
                        keys = column_keys + x * key_pitch + left // side
                        levels = convert(load_lanes(places, at, BLOCKS), np.int16)
                        lots = _lots(keys, pitch, row_keys[top + y])
                        store(merits, at, levels << 8 | view(lots >> 8, np.int16))
                        sums += levels
                blacks = pixels - view(_whites(sums, side, divisor), np.int16)
                _whiten_best(merits, pixels, blacks, places)
                for y in range(side):
                    row = load_lanes(places, y * group_width, group_width)
                    store(rows, y * pitch + left, collected(row, row))
            for y in range(min(side, height - top)):
                grey, at = pointer_at(rows + y * pitch, np.uint8), (top + y) * width
                if channels == 4:
                    _add_alpha(out + 2 * at, grey, image + 4 * at, width)
                else:
                    copy(out + at, grey, width)

    return band
