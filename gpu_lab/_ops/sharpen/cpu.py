"""Sharpen, in 16-bit lanes: ten times the pixel, less the sums of three rows of three."""

import numpy as np

from gpu_lab._algorithms.generic_stencil.cpu import generic_stencil
from gpu_lab._algorithms.stencil.cpu import Row, stencil
from gpu_lab._simd.kernel import Band
from gpu_lab._simd.kinds import Lanes, inline
from gpu_lab._simd.pairs import weighted_bytes
from gpu_lab._simd.shuffles import narrow, widen


@inline
def _sum(row: Row) -> tuple[Lanes, Lanes]:
    sides, middle = weighted_bytes(row[0], 1, row[2], 1), widen(row[1])
    return sides[0] + middle[0], sides[1] + middle[1]


def sharpen() -> Band:
    @inline
    def combine(above: Row, here: Row, below: Row, /) -> Lanes:
        a, b, c, centre = _sum(above), _sum(here), _sum(below), widen(here[1])
        low, high = 10 * centre[0] - (a[0] + b[0] + c[0]), 10 * centre[1] - (a[1] + b[1] + c[1])
        return narrow(low, high, np.uint8)

    return stencil(combine)


def generic_sharpen(dtype: str, missing: int) -> Band:
    @inline
    def formula(above: Row, here: Row, below: Row, /) -> Lanes:
        upper, lower = above[0] + above[2] + above[1], below[0] + below[2] + below[1]
        return 9 * here[1] - (upper + lower + (here[0] + here[2]))

    return generic_stencil(formula, dtype, missing)
