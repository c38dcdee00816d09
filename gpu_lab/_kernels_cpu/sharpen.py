"""Sharpen, in 16-bit lanes."""

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import Band, Lanes, inline
from gpu_lab._kernels_cpu.simd.pairs import weighted_bytes
from gpu_lab._kernels_cpu.simd.shuffles import narrow, widen
from gpu_lab._kernels_cpu.stencil import Row, stencil


def sharpen() -> Band:
    @inline
    def combine(above: Row, here: Row, below: Row) -> Lanes:
        a = weighted_bytes(here[1], 9, here[0], -1)
        b = weighted_bytes(above[0], -1, below[0], -1)
        c = weighted_bytes(above[1], -1, below[1], -1)
        d = weighted_bytes(above[2], -1, below[2], -1)
        e = widen(here[2])
        return narrow(a[0] + b[0] + c[0] + d[0] - e[0], a[1] + b[1] + c[1] + d[1] - e[1], np.uint8)

    return stencil(combine)
