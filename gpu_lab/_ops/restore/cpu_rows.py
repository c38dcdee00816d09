"""Between a row of pixels and a line of floats to filter: grey levels, or the L of Lab."""

from typing import Any

import numpy as np

from gpu_lab._ops.restore.cpu_fused import fma
from gpu_lab._ops.restore.filter.lab import (
    BLACK,
    FROM_XYZ,
    KNEE,
    LEVELS_PER_F,
    LINEAR,
    SLOPE,
    TO_XYZ,
)
from gpu_lab._ops.restore.weights import MIDDLE
from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline
from gpu_lab._simd.lanes import convert, maximum, minimum, select, square_root, view
from gpu_lab._simd.memory import copy, load_lanes, store, store_within
from gpu_lab._simd.shuffles import shuffle

_TO_XYZ, _FROM_XYZ = (tuple(map(tuple, matrix.tolist())) for matrix in (TO_XYZ, FROM_XYZ))

# sRGB's curve as a polynomial in the fourth root of the light; it is within 0.01 of a level.
_GAMMA = tuple(
    np.polynomial.Chebyshev.interpolate(
        lambda s: 255 * (1.055 * s ** (5 / 3) - 0.055), 5, (0.23, 1)
    )
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


def grey_rows(real: Any) -> tuple[Any, Any]:
    """`read(pixels, count, line)` and `write(line, offset, pixels, count, out, spare)`.

    Lines have room for four vectors past their end, and `spare` holds three lines.
    """
    lanes = 4 * VECTOR_BYTES // np.dtype(real).itemsize

    @inline
    def read(pixels: Memory, count: int, line: Memory) -> None:
        for i in range(count):
            line[i] = real(np.int32(pixels[i])) - real(MIDDLE)

    @inline
    def write(line: Memory, offset: float, _: Memory, count: int, out: Memory, __: Memory) -> None:
        for i in range(0, count, lanes):
            levels = load_lanes(line, i, lanes) + (offset + 0.5)
            whole = convert(minimum(maximum(levels, -1), 256), np.int32)
            # Clamped again as integers, which LLVM turns into saturating packs.
            store_within(out, i, convert(minimum(maximum(whole, 0), 255), np.uint8), count)

    return read, write


def plane_rows(_: Any) -> tuple[Any, Any]:
    """As `grey_rows`, for what is floats already."""

    @inline
    def read(pixels: Memory, count: int, line: Memory) -> None:
        copy(line, pixels, count)

    @inline
    def write(line: Memory, _: float, __: Memory, count: int, out: Memory, ___: Memory) -> None:
        copy(out, line, count)

    return read, write


def colour_rows(real: Any) -> tuple[Any, Any]:
    """As `grey_rows`."""
    # Two registers at a time: one long chain of dependent steps would leave the processor waiting.
    lanes = 2 * VECTOR_BYTES // np.dtype(real).itemsize
    linear = LINEAR.astype(real)
    luminance = np.outer(TO_XYZ[1], LINEAR).astype(real)
    newton_steps = 3 if real is np.float32 else 4
    # The spare bytes go last, where the next store covers them: odd sizes are stored bytewise.
    three_bytes_of_four = shuffle(sorted(range(4 * lanes), key=lambda i: i % 4 == 3))

    @inline
    def load(line: Memory, i: int) -> Lanes:
        return load_lanes(line, i, lanes)

    @inline
    def lab_f(t: Lanes) -> Lanes:
        # A third of a float's bits, negated, is near t^(−1/3); Newton's steps need no division.
        safe = maximum(t, KNEE**3)
        bits = convert(view(convert(safe, np.float32), np.int32), np.float32)
        root = convert(view(convert(fma(-1 / 3, bits, 0x54A2FA8C), np.int32), np.float32), real)
        third = safe * (-1 / 3)
        for _ in range(newton_steps):
            root = root * fma(third * root, root * root, 4 / 3)
        return select(t > KNEE**3, safe * (root * root), fma(SLOPE, t, BLACK))

    @inline
    def read(pixels: Memory, count: int, line: Memory) -> None:
        for i in range(count):
            red, green, blue = pixels[3 * i], pixels[3 * i + 1], pixels[3 * i + 2]
            line[i] = luminance[0, red] + luminance[1, green] + luminance[2, blue]
        for i in range(0, count, lanes):
            store(line, i, fma(LEVELS_PER_F, lab_f(load(line, i)), -BLACK * LEVELS_PER_F - MIDDLE))

    @inline
    def write(
        line: Memory, offset: float, pixels: Memory, count: int, out: Memory, spare: Memory
    ) -> None:
        length = count + lanes
        reds, greens, blues = spare, spare + length, spare + 2 * length
        for i in range(count):
            reds[i], greens[i] = linear[pixels[3 * i]], linear[pixels[3 * i + 1]]
            blues[i] = linear[pixels[3 * i + 2]]
        for i in range(0, count, lanes):
            x, y, z = _times(_TO_XYZ, load(reds, i), load(greens, i), load(blues, i))
            fy = fma(1 / LEVELS_PER_F, load(line, i), offset / LEVELS_PER_F + BLACK)
            change = fy - lab_f(y)
            store(reds, i, lab_f(x) + change)
            store(greens, i, fy)
            store(blues, i, lab_f(z) + change)
        for i in range(0, count, lanes):
            x, y, z = _unbent(load(reds, i)), _unbent(load(greens, i)), _unbent(load(blues, i))
            red, green, blue = _times(_FROM_XYZ, x, y, z)
            words = view(_level(red) | _level(green) << 8 | _level(blue) << 16, np.uint8)
            store_within(out, 3 * i, three_bytes_of_four(words, words), 3 * count)

    return read, write


@inline
def _times(matrix: Any, a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return _dot(matrix[0], a, b, c), _dot(matrix[1], a, b, c), _dot(matrix[2], a, b, c)


@inline
def _dot(row: Any, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return fma(row[0], a, fma(row[1], b, c * row[2]))


@inline
def _unbent(f: Lanes) -> Lanes:
    """The inverse of Lab's f."""
    return select(f > KNEE, f * f * f, fma(1 / SLOPE, f, -BLACK / SLOPE))


@inline
def _level(light: Lanes) -> Lanes:
    light = minimum(maximum(light, 0), 1)
    root = square_root(square_root(light))
    curved = fma(_GAMMA[5], root, _GAMMA[4])
    for power in range(3, -1, -1):
        curved = fma(curved, root, _GAMMA[power])
    return convert(select(light > 0.0031308, curved, light * (255 * 12.92)) + 0.5, np.int32)
