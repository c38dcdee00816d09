"""Each row goes through a line of floats. The curves are the twin's, for lanes of either float."""

from typing import Any

import numpy as np

from gpu_lab._runtime.light.twin import KNEE, LIGHT_KNEE, NEWTON_STEPS, OFFSET, ONE, SLOPE
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, maximum, minimum, select, square_root, view
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.wide import floor

BLOCK = VECTOR_BYTES  # four registers, since each step of a curve waits for the one before


@inline
def inverse_root(values: Lanes, n: int, real: Any) -> Lanes:
    bits = convert(view(convert(values, np.float32), np.int32), np.float32)
    root = convert(view(convert(bits * (-1 / n) + ONE * (1 + 1 / n), np.int32), np.float32), real)
    for _ in range(NEWTON_STEPS):
        product = values
        for _ in range(n):
            product = product * root
        root = root + root * ((1 - product) * (1 / n))
    return root


@inline
def decoded(values: Lanes, real: Any) -> Lanes:
    base = (maximum(values, KNEE) + OFFSET) * (1 / (1 + OFFSET))
    power = base * inverse_root(base, 5, real)
    return select(values > KNEE, power * power * power, values * (1 / SLOPE))


@inline
def encoded(light: Lanes, real: Any) -> Lanes:
    base = square_root(square_root(maximum(light, LIGHT_KNEE)))
    power = base * base * inverse_root(base, 3, real)
    return select(light > LIGHT_KNEE, power * (1 + OFFSET) - OFFSET, light * SLOPE)


def _line_bytes(width: int, channels: int) -> int:
    return 4 * (width * channels + BLOCK)


@inline
def _read(line: Memory, row: Memory, length: int) -> None:
    for i in range(length):
        line[i] = row[i]
    for i in range(length, length + BLOCK):
        line[i] = 0


def to_light() -> Band:
    @kernel(scratch=_line_bytes)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[np.float32],
        width: int,
        channels: int,
        colours: int,
        black: float,
        white: float,
        nodata: float,
    ) -> None:
        line, length = pointer_at(scratch, np.float32), width * channels
        for y in range(top, bottom):
            row, target = image + y * length, out + y * length
            _read(line, row, length)
            for i in range(0, length, BLOCK):
                values = load_lanes(line, i, BLOCK)
                light = decoded((values - black) / (white - black), np.float32)
                store(line, i, select(values == nodata, np.nan, light))
            for i in range(length):
                target[i] = line[i]
            for x in range(width * (channels - colours)):
                target[x * channels + colours] = row[x * channels + colours]

    return band


def from_light(rounds: bool) -> Band:
    @kernel(scratch=_line_bytes)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[np.float32],
        out: Memory[Any],
        width: int,
        channels: int,
        colours: int,
        black: float,
        white: float,
    ) -> None:
        line, length = pointer_at(scratch, np.float32), width * channels
        for y in range(top, bottom):
            row, target = image + y * length, out + y * length
            _read(line, row, length)
            for i in range(0, length, BLOCK):
                values = encoded(load_lanes(line, i, BLOCK), np.float32)
                store(line, i, values * (white - black) + black)
            for x in range(width * (channels - colours)):
                line[x * channels + colours] = row[x * channels + colours]
            for i in range(0, length, BLOCK):
                values = load_lanes(line, i, BLOCK)
                if rounds:
                    store(line, i, minimum(maximum(floor(values + 0.5), black), white))
                else:
                    store(line, i, select(values == values, values, np.nan))
            for i in range(length):
                target[i] = line[i]

    return band
