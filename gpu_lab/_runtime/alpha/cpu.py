"""Splitting alpha from colour and merging it back.

LLVM vectorises those loops itself, given the number of `colours`. With 0, any number will do.
"""

from typing import Any

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Memory
from gpu_lab._simd.lanes import lane_numbers, select
from gpu_lab._simd.memory import load, store


def split(colours: int) -> Band:
    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        colour: Memory[Any],
        alpha: Memory[Any],
        width: int,
        channels: int,
    ) -> None:
        n = colours if colours else channels - 1
        for i in range(top * width, bottom * width):
            for c in range(n):
                colour[n * i + c] = image[(n + 1) * i + c]
            alpha[i] = image[(n + 1) * i + n]

    return band


def merge(colours: int) -> Band:
    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        colour: Memory[Any],
        alpha: Memory[Any],
        width: int,
        channels: int,
    ) -> None:
        n = colours if colours else channels - 1
        for i in range(top * width, bottom * width):
            for c in range(n):
                image[(n + 1) * i + c] = colour[n * i + c]
            image[(n + 1) * i + n] = alpha[i]

    return band


def keep_alpha(dtype: str) -> Band:
    size = np.dtype(dtype).itemsize
    lanes, number = VECTOR_BYTES // size, np.dtype(f"i{size}").type

    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        channels: int,
    ) -> None:
        at, stop = top * width * channels, bottom * width * channels
        is_alpha = lane_numbers(number) & channels - 1 == channels - 1
        while channels in (2, 4) and at + lanes <= stop:
            store(out, at, select(is_alpha, load(image, at), load(out, at)))
            at += lanes
        while at < stop:
            at += channels
            out[at - 1] = image[at - 1]

    return band
