"""Putting alpha back on pixels that were filtered with it as one more channel."""

from collections.abc import Callable

import numpy as np

from gpu_lab._simd.kinds import VECTOR_BYTES, Memory, inline
from gpu_lab._simd.lanes import lane_numbers, select
from gpu_lab._simd.memory import load, store


def alpha_copier(dtype: str) -> Callable[..., None]:
    """Make `copy_alpha(image, out, start, stop, channels)`, for those samples of both."""
    size = np.dtype(dtype).itemsize
    lanes, number = VECTOR_BYTES // size, np.dtype(f"i{size}").type

    @inline
    def copy_alpha(image: Memory, out: Memory, start: int, stop: int, channels: int) -> None:
        if channels == 2 or channels == 4:
            is_alpha = lane_numbers(number) & channels - 1 == channels - 1
            for at in range(start, stop - lanes + 1, lanes):
                store(out, at, select(is_alpha, load(image, at), load(out, at)))
            start = stop - (stop - start) % lanes
        while start < stop:
            start += channels
            out[start - 1] = image[start - 1]

    return copy_alpha


copy_alpha = alpha_copier("uint8")
