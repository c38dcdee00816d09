"""Nearest-neighbour resizing: byte shuffles while the pixels taken lie close together."""

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Memory, inline
from gpu_lab._kernels_cpu.simd.lanes import splat
from gpu_lab._kernels_cpu.simd.memory import copy, load, load_lanes, store, store_within
from gpu_lab._kernels_cpu.simd.shuffles import look_up
from gpu_lab._kernels_cpu.windows import BLOCK, GROUP, in_table, load_groups, readable


def shuffle_rows() -> Band:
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
        shuffles: int,
    ) -> None:
        size, reach = height * row_bytes, row_bytes + GROUP * shuffles
        for y in range(top, bottom):
            row = readable(image, size, rows[y] * row_bytes, reach, scratch)
            for x in range(0, out_bytes, VECTOR_BYTES):
                order, made = orders + in_table(x, shuffles), splat(0, np.uint8)
                for i in range(shuffles):
                    window = load_groups(row + GROUP * i, starts + (x >> 4))
                    made |= look_up(window, load(order, BLOCK * i))
                store_within(out + y * out_bytes, x, made, out_bytes)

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
