"""Derivatives are 16-bit lanes; only the root and the angle are float."""

import numpy as np

from gpu_lab._algorithms.generic_stencil.cpu import generic_stencil, length_finder
from gpu_lab._algorithms.stencil.cpu import Row, rounded_length, stencil
from gpu_lab._simd.kernel import Band
from gpu_lab._simd.kinds import Lanes, Memory, inline
from gpu_lab._simd.lanes import absolute, convert, maximum, minimum, select
from gpu_lab._simd.pairs import weighted_bytes
from gpu_lab._simd.shuffles import narrow, widen
from gpu_lab._simd.wide import filled


@inline
def _sobel_gradient(above: Row, here: Row, below: Row) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Gx and Gy of the low half, then of the high. They share the two diagonal differences."""
    falling = weighted_bytes(below[2], 1, above[0], -1)
    rising = weighted_bytes(above[2], 1, below[0], -1)
    horizontal = weighted_bytes(here[2], 2, here[0], -2)
    vertical = weighted_bytes(below[1], 2, above[1], -2)
    return (
        falling[0] + rising[0] + horizontal[0],
        falling[0] - rising[0] + vertical[0],
        falling[1] + rising[1] + horizontal[1],
        falling[1] - rising[1] + vertical[1],
    )


def sobel() -> Band:
    @inline
    def combine(above: Row, here: Row, below: Row, /) -> Lanes:
        x0, y0, x1, y1 = _sobel_gradient(above, here, below)
        return narrow(rounded_length(x0, y0), rounded_length(x1, y1), np.uint8)

    return stencil(combine)


@inline
def _octant_angle(least: Lanes, most: Lanes, c: Memory) -> Lanes:
    t = convert(least, np.float32) / convert(most, np.float32)
    return convert(t * (c[0] + t * t * (c[1] + t * t * c[2])) + 0.5, np.int32)


@inline
def _angle(x: Lanes, y: Lanes, arctangent: Memory) -> Lanes:
    horizontal, vertical = convert(absolute(x), np.uint16), convert(absolute(y), np.uint16)
    least, most = (
        widen(minimum(horizontal, vertical)),
        widen(maximum(maximum(horizontal, vertical), 1)),
    )
    low = _octant_angle(least[0], most[0], arctangent)
    angle = narrow(low, _octant_angle(least[1], most[1], arctangent), np.int16)
    angle = select(vertical > horizontal, 64 - angle, angle)
    angle = select(x < 0, 128 - angle, angle)
    return select(y < 0, 0 - angle, angle) & 255


def sobel_direction() -> Band:
    @inline
    def combine(above: Row, here: Row, below: Row, /, arctangent: Memory[np.float32]) -> Lanes:
        x0, y0, x1, y1 = _sobel_gradient(above, here, below)
        return narrow(_angle(x0, y0, arctangent), _angle(x1, y1, arctangent), np.uint8)

    return stencil(combine)


@inline
def _generic_gradient(above: Row, here: Row, below: Row) -> tuple[Lanes, Lanes]:
    x = (above[2] - above[0]) + (below[2] - below[0]) + 2 * (here[2] - here[0])
    y = (below[0] - above[0]) + (below[2] - above[2]) + 2 * (below[1] - above[1])
    return x, y


def generic_sobel(dtype: str, missing: int) -> Band:
    length = length_finder(dtype)

    @inline
    def formula(above: Row, here: Row, below: Row, /) -> Lanes:
        x, y = _generic_gradient(above, here, below)
        return length(x, y)

    return generic_stencil(formula, dtype, missing)


def generic_direction(dtype: str, missing: int) -> Band:
    @inline
    def formula(
        above: Row, here: Row, below: Row, /, arctangent: Memory[np.float32], turn: float
    ) -> Lanes:
        x, y = _generic_gradient(above, here, below)
        is_steep = absolute(y) > absolute(x)
        least, most = absolute(select(is_steep, x, y)), absolute(select(is_steep, y, x))
        t = least / select(most == 0, 1, most)
        angle = filled(t, arctangent[8])
        for i in range(7, -1, -1):
            angle = angle * (t * t) + arctangent[i]
        angle = select(is_steep, 64 - angle * t, angle * t)
        angle = select(x < 0, 128 - angle, angle)
        angle = select(y < 0, 256 - angle, angle)
        return select(angle >= turn, 0, angle)

    return generic_stencil(formula, dtype, missing)
