"""The two diagonal differences, in 16-bit lanes."""

import numpy as np

from gpu_lab._algorithms.generic_stencil.cpu import generic_stencil, length_finder
from gpu_lab._algorithms.stencil.cpu import Row, rounded_length, stencil
from gpu_lab._simd.kernel import Band
from gpu_lab._simd.kinds import Lanes, inline
from gpu_lab._simd.pairs import weighted_bytes
from gpu_lab._simd.shuffles import narrow


def roberts() -> Band:
    @inline
    def combine(_: Row, here: Row, below: Row, /) -> Lanes:
        a = weighted_bytes(here[1], 1, below[2], -1)
        b = weighted_bytes(here[2], 1, below[1], -1)
        return narrow(rounded_length(a[0], b[0]), rounded_length(a[1], b[1]), np.uint8)

    return stencil(combine)


def generic_roberts(dtype: str, missing: int) -> Band:
    length = length_finder(dtype)

    @inline
    def formula(_: Row, here: Row, below: Row, /) -> Lanes:
        return length(here[1] - below[2], here[2] - below[1])

    return generic_stencil(formula, dtype, missing)
