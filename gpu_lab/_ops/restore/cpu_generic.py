"""Between samples of any type and planes of float64. `restore_samples.cuh` tells what is absent."""

from typing import Any

import numpy as np

from gpu_lab._ops.restore.filter.lab import BLACK, FROM_XYZ, KNEE, SLOPE, TO_XYZ
from gpu_lab._ops.restore.weights import GAIN
from gpu_lab._runtime.light.cpu import decoded, encoded, inverse_root
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import maximum, select
from gpu_lab._simd.memory import load_lanes, store

BLOCK = VECTOR_BYTES // 2  # four registers, since each step of a curve waits for the one before
LINES = 5  # of scratch: the three lights, or one band; then two spare ones


def _scratch_bytes(width: int) -> int:
    return 8 * LINES * (width + BLOCK)


@inline
def _is_absent(value: float, nodata: float) -> Any:
    return (value == nodata) | (value - value != 0)


@inline
def _times(matrix: Any, lines: Memory, pitch: int) -> None:
    """In place, on a block of each of three lines."""
    a, b = load_lanes(lines, 0, BLOCK), load_lanes(lines, pitch, BLOCK)
    c = load_lanes(lines, 2 * pitch, BLOCK)
    for i in range(3):
        store(lines, i * pitch, a * matrix[i, 0] + b * matrix[i, 1] + c * matrix[i, 2])


@inline
def _bent(t: Lanes) -> Lanes:
    root = inverse_root(maximum(t, KNEE**3), 3, np.float64)
    return select(t > KNEE**3, t * root * root, t * SLOPE + BLACK)


def _reader(is_colour: bool) -> Any:
    """Make `read`, which puts a row's levels in line 3, with NaN for the absent.

    For colour, lines 0 to 2 get f(X), f(Y) and f(Z).
    """

    @inline
    def read_band(lines: Memory, row: Memory, width: int, channels: int, scale: Any) -> None:
        levels = lines + 3 * (width + BLOCK)
        for x in range(width):
            value = np.float64(row[x * channels])
            levels[x] = np.nan if _is_absent(value, scale[2]) else value

    @inline
    def read_colour(lines: Memory, row: Memory, width: int, _: int, scale: Any) -> None:
        (black, white, nodata), pitch = scale, width + BLOCK
        for c in range(3):
            for x in range(pitch):
                value = np.float64(row[3 * min(x, width - 1) + c])
                lines[c * pitch + x] = np.nan if _is_absent(value, nodata) else value - black
            for x in range(c * pitch, c * pitch + width, BLOCK):
                values = load_lanes(lines, x, BLOCK) * (1 / (white - black))
                store(lines, x, decoded(values, np.float64))
        for x in range(0, width, BLOCK):
            at = lines + x
            _times(TO_XYZ, at, pitch)
            for c in range(3):
                store(at, c * pitch, _bent(load_lanes(at, c * pitch, BLOCK)))
            store(at, 3 * pitch, load_lanes(at, pitch, BLOCK) - BLACK)

    return read_colour if is_colour else read_band


def to_planes(is_colour: bool) -> Band:
    read = _reader(is_colour)

    @kernel(scratch=_scratch_bytes)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        levels: Memory[np.float64],
        absent: Memory[np.float64],
        rows_absent: Bytes,
        width: int,
        height: int,
        channels: int,
        black: float,
        white: float,
        nodata: float,
    ) -> None:
        lines = pointer_at(scratch, np.float64)
        own = lines + 3 * (width + BLOCK)
        for y in range(top, bottom):
            for c in range(1 if is_colour else channels):
                row, at = image + (y * width * channels + c), (c * height + y) * width
                read(lines, row, width, channels, (black, white, nodata))
                count = 0
                for x in range(width):
                    levels[at + x] = own[x] * GAIN if own[x] == own[x] else 0.0
                    count += own[x] != own[x]
                if count:
                    rows_absent[y] = 1
                    for x in range(width):
                        absent[at + x] = GAIN * (own[x] != own[x])

    return band


@inline
def _recolour(lines: Memory, width: int, black: float, white: float) -> None:
    """From f in lines 0 to 2 to samples, with the lightness of line 4 for that of line 3."""
    pitch = width + BLOCK
    for x in range(0, width, BLOCK):
        at = lines + x
        change = load_lanes(at, 4 * pitch, BLOCK) - load_lanes(at, 3 * pitch, BLOCK)
        for c in range(3):
            f = load_lanes(at, c * pitch, BLOCK) + change
            store(at, c * pitch, select(f > KNEE, f * f * f, (f - BLACK) * (1 / SLOPE)))
        _times(FROM_XYZ, at, pitch)
        for c in range(3):
            values = encoded(load_lanes(at, c * pitch, BLOCK), np.float64)
            store(at, c * pitch, values * (white - black) + black)


def from_planes(is_colour: bool, rounds: bool) -> Band:
    read = _reader(is_colour)

    @kernel(scratch=_scratch_bytes)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        levels: Memory[np.float64],
        absent: Memory[np.float64],
        has_absent: int,
        width: int,
        height: int,
        channels: int,
        black: float,
        white: float,
        nodata: float,
    ) -> None:
        lines, pitch = pointer_at(scratch, np.float64), width + BLOCK
        own, made = lines + 3 * pitch, lines + 4 * pitch
        for y in range(top, bottom):
            for c in range(channels):
                first, at = y * width * channels + c, (c * height + y) * width
                if not is_colour or c == 0:
                    read(lines, image + first, width, channels, (black, white, nodata))
                    for x in range(width):
                        gained = own[x] * absent[at + x] if has_absent else 0.0
                        made[x] = (levels[at + x] + gained) * (1 / GAIN)
                    if is_colour:
                        _recolour(lines, width, black, white)
                values = lines + c * pitch if is_colour else made
                for x in range(width):
                    value, i = values[x], first + x * channels
                    if rounds:
                        value = min(max(np.floor(value + 0.5), black), white)
                    out[i] = value if own[x] == own[x] else np.float64(image[i])

    return band
