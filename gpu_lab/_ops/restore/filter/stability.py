"""Whether a quadrant's recursion dies away, decided exactly.

The recursion is stable if B(u, v) = Σ b[i][j]·uⁱ·vʲ has no zero with |u| ≤ 1 and |v| ≤ 1. By
Huang's theorem it is enough that B(u, 0) has none in the disc, and that B(u, ·) has none in the
disc for any u on the circle. Sampling the circle could step over a narrow unstable band, and
floating point could round a zero off it, so the test uses polynomials with rational coefficients.
"""

from fractions import Fraction
from itertools import pairwise

import numpy as np

_exact = np.frompyfunc(Fraction, 1, 1)


def is_stable(b: np.ndarray) -> bool:
    """Whether the 3×3 feedback weights `b` give a bounded result for every image."""
    exact = _exact(b)
    return (
        _is_stable_1d(*exact[:, 0])
        and _is_stable_1d(*exact.sum(axis=0))  # at u = 1; a zero can only enter across |v| = 1
        and not _has_root_within_one(_schur_cohn_determinant(exact))
    )


def decays_faster(b: np.ndarray, rate: float) -> bool:
    """Whether the response ends up shrinking by more than `rate` a pixel, along either axis."""
    growth = rate ** -np.arange(3.0)
    return is_stable(b * growth) and is_stable(b.T * growth)


def _is_stable_1d(c0: Fraction, c1: Fraction, c2: Fraction) -> bool:
    return abs(c2) < c0 and abs(c1) < c0 + c2


def _schur_cohn_determinant(b: np.ndarray) -> np.ndarray:
    """A polynomial in cos ω that is zero wherever B(exp(iω), ·) has a zero on the unit circle."""

    def times_conjugate(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.convolve(p, q[::-1])

    c0, c1, c2 = b.T
    d0 = times_conjugate(c0, c0) - times_conjugate(c2, c2)
    d1 = times_conjugate(c1, c0) - times_conjugate(c2, c1)
    symmetric = times_conjugate(d0, d0) - times_conjugate(d1, d1)  # powers −4..4 of exp(iω)
    return np.polynomial.chebyshev.cheb2poly(symmetric[4:] * [1, 2, 2, 2, 2])


def _has_root_within_one(p: np.ndarray) -> bool:
    """Sturm's theorem on −1..1."""
    polynomial = np.polynomial.polynomial
    if polynomial.polyval(-1, p) == 0 or polynomial.polyval(1, p) == 0:
        return True
    chain, following = [p], polynomial.polyder(p)
    while any(following):
        chain.append(following)
        following = -polynomial.polydiv(chain[-2], chain[-1])[1]

    def sign_changes(at: int) -> int:
        signs = [value > 0 for q in chain if (value := polynomial.polyval(at, q)) != 0]
        return sum(first != second for first, second in pairwise(signs))

    return sign_changes(-1) != sign_changes(1)
