"""Nearest-neighbour resizing: byte shuffles while the pixels taken lie close together."""

import numpy as np

from gpu_lab._algorithms.resampling.cpu import load_groups, readable
from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline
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
    def reach(row_bytes: int) -> int:
        return row_bytes + GROUP * shuffles

    @kernel(scratch=reach)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        out_row_bytes: int,
        rows: Memory[np.int64],
        starts: Memory[np.int64],
        orders: Bytes,
    ) -> None:
        size = height * row_bytes
        for y in range(top, bottom):
            row = readable(image, size, rows[y] * row_bytes, reach(row_bytes), scratch)
            to = out + y * out_row_bytes
            following = image + rows[min(y + 1, bottom - 1)] * row_bytes
            whole = out_row_bytes & -BLOCK
            for x in range(0, whole, BLOCK):
                for line in range(shuffles):
                    prefetch(following, starts[x >> 4] + BLOCK * line)
                for i in range(0, BLOCK, VECTOR_BYTES):
                    store(to, x + i, gathered(row, starts, orders, x, i))
            for i in range(0, out_row_bytes - whole, VECTOR_BYTES):
                store_within(to, whole + i, gathered(row, starts, orders, whole, i), out_row_bytes)

    return band


def copy_pixels(channels: int) -> Band:
    moved = 1 if channels == 1 else 4  # the next pixel overwrites the fourth byte

    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        out_row_bytes: int,
        rows: Memory[np.int64],
        offsets: Memory[np.int64],
    ) -> None:
        last = out_row_bytes // channels - 1
        for y in range(top, bottom):
            row, to = image + rows[y] * row_bytes, out + y * out_row_bytes
            for x in range(last):
                store(to, x * channels, load_lanes(row, offsets[x], moved))
            copy(to + last * channels, row + offsets[last], channels)

    return band
