"""Integers are summed exactly, as the twins do with these weights. Floats keep their order."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.samples.cpu import BLOCK, input_rows, room_for, rounder, row_at
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, view
from gpu_lab._simd.memory import copy, load, load_lanes, prefetch, store, store_within
from gpu_lab._simd.shuffles import shuffle
from gpu_lab._simd.transposing import GROUP_BYTES

AHEAD = 1024  # bytes that are prefetched


def _of_floats() -> tuple[Any, Any]:
    evens, odds = (shuffle(list(range(i, VECTOR_BYTES // 2, 2))) for i in (0, 1))
    to_samples = rounder("float32")

    @inline
    def column(upper: Memory, lower: Memory, x: int) -> Any:
        return load(upper, x) * 0.5 + load(lower, x) * 0.5

    @inline
    def mean(left: Lanes, right: Lanes) -> Lanes:
        return to_samples(left * 0.5 + right * 0.5 + 0)  # a sum from 0 on is never −0

    @inline
    def of_grey(upper: Memory, lower: Memory) -> Lanes:
        a, b = column(upper, lower, 0), column(upper, lower, VECTOR_BYTES // 4)
        return mean(evens(a, b), odds(a, b))

    @inline
    def of_colour(upper: Memory, lower: Memory, channels: int) -> Lanes:
        return mean(column(upper, lower, 0), column(upper, lower, channels))

    return of_grey, of_colour


def _of_integers(dtype: np.dtype) -> tuple[Any, Any]:
    """Two neighbours are one lane of the sums' type. Shifts part them, and shuffle nothing."""
    sample, total = dtype.type, np.dtype(f"{dtype.kind}{2 * dtype.itemsize}").type
    bits, lanes = 8 * dtype.itemsize, VECTOR_BYTES // dtype.itemsize

    @inline
    def evens(pairs: Lanes) -> Any:
        return pairs << bits >> bits

    @inline
    def pair_sums(row: Memory) -> Any:
        pairs = load_lanes(pointer_at(row, total), 0, lanes)
        return evens(pairs) + (pairs >> bits)

    @inline
    def of_grey(upper: Memory, lower: Memory) -> Any:
        return convert(pair_sums(upper) + pair_sums(lower) + 2 >> 2, sample)

    @inline
    def of_colour(upper: Memory, lower: Memory, channels: int) -> Any:
        a, b = view(load(upper, 0), total), view(load(upper, channels), total)
        c, d = view(load(lower, 0), total), view(load(lower, channels), total)
        even = evens(a) + evens(b) + evens(c) + evens(d) + 2 >> 2
        odd = (a >> bits) + (b >> bits) + (c >> bits) + (d >> bits) + 2 >> 2
        return view(even & (1 << bits) - 1 | odd << bits, sample)

    return of_grey, of_colour


def halve(dtype: str) -> Band:
    """Each makes one vector: `of_grey` of the result, `of_colour` of the squares at every pixel."""
    sample, size = np.dtype(dtype).type, np.dtype(dtype).itemsize
    lanes, group = VECTOR_BYTES // size, GROUP_BYTES // size
    of_grey, of_colour = _of_floats() if dtype == "float32" else _of_integers(np.dtype(dtype))

    @inline
    def fetch(upper: Memory, lower: Memory) -> None:
        prefetch(lower, AHEAD // size)
        prefetch(upper, AHEAD // size)

    even_rgb = shuffle([i + i // 3 * 3 for i in range(3 * group)])
    rgb_lanes = 3 * group

    @inline
    def keep_even_pixels(target: Memory, means: Memory, pixels: int, channels: int) -> None:
        quick = max(pixels - group, 0) if channels <= group else 0
        if channels == 3:
            for x in range(0, 3 * quick, rgb_lanes):
                a = load_lanes(means, 2 * x, rgb_lanes)
                store(target, x, even_rgb(a, load_lanes(means, 2 * x + rgb_lanes, rgb_lanes)))
        else:  # a pixel moves as a whole group, whose excess the next ones write over
            for x in range(quick):
                store(target, x * channels, load_lanes(means, 2 * x * channels, group))
        for x in range(quick, pixels):
            copy(target + x * channels, means + 2 * x * channels, channels)

    @kernel(scratch=lambda width, channels: 2 * size * room_for(width * channels + 4 * BLOCK))
    def band(
        start: int,
        stop: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        out_width: int,
        left: int,
        top: int,
    ) -> None:
        means, made = pointer_at(scratch, sample), out_width * channels
        spare = means + room_for(width * channels + 4 * BLOCK)
        inputs = input_rows(image, width * channels, height, spare, 2 * lanes)
        for y in range(start, stop):
            upper = row_at(inputs, top + 2 * y) + left * channels
            lower = row_at(inputs, top + 2 * y + 1) + left * channels
            if channels == 1:
                for x in range(0, made, lanes):
                    fetch(upper + 2 * x, lower + 2 * x)
                    store_within(out + y * made, x, of_grey(upper + 2 * x, lower + 2 * x), made)
            else:
                for x in range(0, 2 * made - channels, lanes):
                    fetch(upper + x, lower + x)
                    store(means, x, of_colour(upper + x, lower + x, channels))
                keep_even_pixels(out + y * made, means, out_width, channels)

    return band
