"""The 8-point DCT-II and its inverse in 5 products and 29 sums (Arai, Agui and Nakajima, 1988).

The twin runs these on NumPy arrays and the CPU kernel on vectors; `butterflies.cuh` has the same
steps in the same order. `forward` gives √8·GAINS[k] times the orthonormal coefficient k, and
`inverse` wants GAINS[k]/√8 times it. The quantiser's tables absorb both.
"""

from typing import Any

import numpy as np

_COS = np.cos(np.arange(8) * np.pi / 16)
GAINS = np.where(np.arange(8) % 4 == 0, 1, np.sqrt(2) * _COS)
COSINES = {f"COS{k}": float(_COS[k]) for k in (2, 4, 6)}  # the macros of the CUDA kernel

_C2, _C4, _C6 = _COS[2::2].astype(np.float32)
_SUM, _DIFFERENCE = np.float32(_COS[2] + _COS[6]), np.float32(_COS[2] - _COS[6])
_TWICE_C2, _TWICE_C4, _TWICE_SUM, _TWICE_DIFFERENCE = 2 * np.array([_C2, _C4, _SUM, _DIFFERENCE])


def forward(x: Any) -> tuple[Any, ...]:
    s0, s1, s2, s3 = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    outer, inner, slope = s0 + s3, s1 + s2, s0 - s3
    turn = (s1 - s2 + slope) * _C4

    d0, d1, d2, d3 = x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4]
    near, middle, far = d3 + d2, (d2 + d1) * _C4, d1 + d0
    shared = (near - far) * _C6
    minor, major = near * _DIFFERENCE + shared, far * _SUM + shared
    plus, minus = d0 + middle, d0 - middle
    return (
        outer + inner,
        plus + major,
        slope + turn,
        minus - minor,
        outer - inner,
        minus + minor,
        slope - turn,
        plus - major,
    )


def inverse(c: Any) -> tuple[Any, ...]:
    outer, inner, slope = c[0] + c[4], c[0] - c[4], c[2] + c[6]
    turn = (c[2] - c[6]) * _TWICE_C4 - slope
    s0, s1, s2, s3 = outer + slope, inner + turn, inner - turn, outer - slope

    plus, minus, major, minor = c[1] + c[7], c[5] + c[3], c[1] - c[7], c[5] - c[3]
    shared = (minor + major) * _TWICE_C2
    d0 = plus + minus
    d1 = shared - minor * _TWICE_SUM - d0
    d2 = (plus - minus) * _TWICE_C4 - d1
    d3 = shared - major * _TWICE_DIFFERENCE - d2
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0
