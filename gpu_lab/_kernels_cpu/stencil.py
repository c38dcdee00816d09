"""The frame of every 3×3 filter: nine unaligned loads a vector, straight from the image."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline
from gpu_lab._kernels_cpu.simd.lanes import lane_numbers, select
from gpu_lab._kernels_cpu.simd.memory import load, load_within, store, store_within

Row = tuple[Lanes, Lanes, Lanes]  # the pixels to the left, here and to the right


@inline
def _inner(image: Memory, at: int, channels: int) -> Row:
    return load(image, at - channels), load(image, at), load(image, at + channels)


@inline
def _outer(image: Memory, size: int, at: int, channels: int, first: Lanes, last: Lanes) -> Row:
    """At a row's ends. The neighbours of the `first` and `last` pixel are those pixels."""
    here = load_within(image, at, size)
    left = select(first, here, load_within(image, at - channels, size))
    return left, here, select(last, here, load_within(image, at + channels, size))


def stencil(combine: Callable[..., Lanes]) -> Band:
    """The kernel that writes `combine(above, here, below, *extra)`."""

    @inline
    def band(
        top: int,
        bottom: int,
        _: Memory,
        image: Memory,
        out: Memory,
        row_bytes: int,
        height: int,
        channels: int,
        *extra: Any,
    ) -> None:
        size, lane = height * row_bytes, lane_numbers(np.int8)
        last_inner = row_bytes - channels - VECTOR_BYTES
        for y in range(top, bottom):
            above, here = max(y - 1, 0) * row_bytes, y * row_bytes
            below, x = min(y + 1, height - 1) * row_bytes, 0
            while x < row_bytes:
                first = lane < (channels if x == 0 else 0)
                last = lane >= min(row_bytes - channels - x, VECTOR_BYTES)
                result = combine(
                    _outer(image, size, above + x, channels, first, last),
                    _outer(image, size, here + x, channels, first, last),
                    _outer(image, size, below + x, channels, first, last),
                    *extra,
                )
                store_within(out + here, x, result, row_bytes)
                x += VECTOR_BYTES
                while x <= last_inner:
                    result = combine(
                        _inner(image, above + x, channels),
                        _inner(image, here + x, channels),
                        _inner(image, below + x, channels),
                        *extra,
                    )
                    store(out, here + x, result)
                    x += VECTOR_BYTES

    return band
