"""Finding what is wholly opaque or wholly clear, which is most of most pictures."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Memory, inline
from gpu_lab._simd.lanes import lane_numbers, select
from gpu_lab._simd.memory import load, load_lanes, store
from gpu_lab._simd.wide import count_true

OPAQUE, CLEAR, MIXED = range(3)
LANES = 32


@inline
def _run(alphas: Memory, step: int, at: int, size: int, enough: int, opaque: float) -> bool:
    """Whether `at` lies among `enough` opaque pixels in a line."""
    start = stop = at
    while stop < size and stop - start < enough and alphas[stop * step] == opaque:
        stop += 1
    while at < stop < start + enough and start > 0 and alphas[(start - 1) * step] == opaque:
        start -= 1
    return stop - start == enough


def survey() -> Band:
    """Every window holds a point of a grid as wide as the least, so only those are looked at."""

    @kernel()
    def band(
        _top: int,
        _bottom: int,
        _: Bytes,
        image: Memory[Any],
        found: Bytes,
        width: int,
        height: int,
        channels: int,
        opaque: float,
        least_x: int,
        least_y: int,
    ) -> None:
        alphas, pitch = image + (channels - 1), width * channels
        for j in range(height // least_y):
            y = (j + 1) * least_y - 1
            for i in range(width // least_x):
                x = (i + 1) * least_x - 1
                if _run(alphas + y * pitch, channels, x, width, least_x, opaque) and _run(
                    alphas + x * channels, pitch, y, height, least_y, opaque
                ):
                    found[0] = 1
                    return

    return band


def opacity_finder(dtype: str, is_packed: bool) -> Callable[..., int]:
    """Make `opacity(pixels, count, channels, opaque)`."""
    sample, lanes = np.dtype(dtype).type, VECTOR_BYTES // np.dtype(dtype).itemsize
    flag = np.dtype(f"i{np.dtype(dtype).itemsize}").type

    @inline
    def opacity(pixels: Memory, count: int, channels: int, opaque: float) -> int:
        level, size = pixels[channels - 1], count * channels
        if level != 0 and level != sample(opaque):
            return MIXED
        if is_packed and size >= lanes:
            same = select(load(pixels, size - lanes) == level, lane_numbers(flag) & 3, 0)
            for at in range(0, size - lanes, lanes):
                same = select(load(pixels, at) == level, same, 0)
            if count_true(same == 3) < lanes // 4:
                return MIXED
        else:
            for x in range(count):
                if pixels[(x + 1) * channels - 1] != level:
                    return MIXED
        return CLEAR if level == 0 else OPAQUE

    return opacity


@inline
def any_opaque(pixels: Memory, count: int, channels: int, least: int, opaque: float) -> bool:
    """False only if no `least` pixels in a row are opaque."""
    at = least
    while at <= count and pixels[at * channels - 1] != opaque:
        at += least
    return at <= count


@inline
def find_opaque_runs(
    runs: Memory, kept: Memory, rows: tuple[Memory, int, int], size: tuple[int, int], opaque: float
) -> None:
    """For each column, how many up to and with it are opaque all the way down these rows."""
    (pixels, pitch, height), (count, channels) = rows, size
    for start in range(0, count * channels, LANES):
        at = min(start, count * channels - LANES)
        if at >= 0:
            samples = load_lanes(pixels, at, LANES)
            for y in range(1, height):
                samples = select(load_lanes(pixels, y * pitch + at, LANES) == opaque, samples, 0)
            store(kept, at, samples)
        else:
            for i in range(count * channels):
                kept[i] = opaque
                for y in range(height):
                    kept[i] = kept[i] if pixels[y * pitch + i] == opaque else 0
    run = 0
    for x in range(count):
        run = run + 1 if kept[(x + 1) * channels - 1] == opaque else 0
        runs[x] = run
