"""Splitting alpha from colour and merging it back.

LLVM vectorises those loops itself, given the number of `colours`. With 0, any number will do.
"""

from typing import Any

from gpu_lab._simd.alpha import alpha_copier
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Memory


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
    copy_alpha = alpha_copier(dtype)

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
        copy_alpha(image, out, top * width * channels, bottom * width * channels, channels)

    return band
