"""Nearest-neighbour resizing: byte shuffles while the pixels taken lie close together."""

import numpy as np

from gpu_lab._algorithms.resampling.cpu_windows import BLOCK, GROUP, load_groups, readable
from gpu_lab._simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline
from gpu_lab._simd.lanes import splat
from gpu_lab._simd.memory import copy, load, load_lanes, prefetch, store, store_within
from gpu_lab._simd.shuffles import look_up


def shuffle_rows(shuffles: int) -> Band:
    """The inputs of 16 output bytes lie in so many windows, one after another."""

    @inline
    def gathered(row: Memory, starts: Memory, orders: Memory, block: int, i: int) -> Lanes:
        made = splat(0, np.uint8)
        for k in range(shuffles):
            window = load_groups(row + GROUP * k, starts + ((block >> 4) + (i >> 4)))
            made |= look_up(window, load(orders, block * shuffles + BLOCK * k + i))
        return made

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        rows: Memory,
        row_bytes: int,
        out_bytes: int,
        height: int,
        starts: Memory,
        orders: Memory,
    ) -> None:
        size, reach = height * row_bytes, row_bytes + GROUP * shuffles
        for y in range(top, bottom):
            row = readable(image, size, rows[y] * row_bytes, reach, scratch)
            to, following = out + y * out_bytes, image + rows[min(y + 1, bottom - 1)] * row_bytes
            whole = out_bytes & -BLOCK
            for x in range(0, whole, BLOCK):
                for line in range(shuffles):
                    prefetch(following, starts[x >> 4] + BLOCK * line)
                for i in range(0, BLOCK, VECTOR_BYTES):
                    store(to, x + i, gathered(row, starts, orders, x, i))
            for i in range(0, out_bytes - whole, VECTOR_BYTES):
                store_within(to, whole + i, gathered(row, starts, orders, whole, i), out_bytes)

    return band


def copy_pixels(channels: int) -> Band:
    moved = 1 if channels == 1 else 4  # the next pixel overwrites the fourth byte

    @inline
    def band(
        top: int,
        bottom: int,
        _: Memory,
        image: Memory,
        out: Memory,
        rows: Memory,
        row_bytes: int,
        out_bytes: int,
        offsets: Memory,
    ) -> None:
        last = out_bytes // channels - 1
        for y in range(top, bottom):
            row, to = image + rows[y] * row_bytes, out + y * out_bytes
            for x in range(last):
                store(to, x * channels, load_lanes(row, offsets[x], moved))
            copy(to + last * channels, row + offsets[last], channels)

    return band
