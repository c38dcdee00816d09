"""A filter's weights, laid out for the kernels. Feedback is negated, so that kernels only add."""

import math

import numpy as np

from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.filter.recursion import edge_weights

# Where things are in a quadrant's row of the table, which CUDA reads as `Weights`.
FEEDBACK, TOP_EDGE, LEFT_EDGE, QUADRANT_SIZE = 9, 18, 24, 31

# Kernels subtract this from every level, which halves the values and their rounding errors.
MIDDLE = 128

# The generic path multiplies its planes by this, so that the least float dwarfs the CPU's trickle.
GAIN = 2.0**200


def quadrant_table(filter: RestoreFilter, dtype: type[np.floating]) -> np.ndarray:
    """For each quadrant: a, −b, the 1-D recursions along its top and left edge, and 1 / Σ b[0]."""
    rows = []
    for a, b in zip(filter.a, filter.b, strict=True):
        edges = np.multiply([edge_weights(a, b), edge_weights(a.T, b.T)], [1, 1, 1, -1, -1, 1])
        rows.append([*a.flat, *-b.ravel(), *edges.flat, 1 / math.fsum(b[0])])
    return _without_dust(np.array(rows), dtype)


def separable_table(filter: RestoreFilter, dtype: type[np.floating]) -> np.ndarray | None:
    """A vertical and a horizontal section (−b1, −b2, gain), then 5×5 weights; None unless every
    quadrant's feedback is the product of those two.

    Along an axis the quadrants have six taps: three of the forward recursion, three of the backward
    one. Either three, weighted by the section, give back the input, so the last tap is spare.
    """
    factors = filter.b[0, :, 0], filter.b[0, 0]
    if (filter.b != np.outer(*factors)).any():
        return None
    taps = filter.a.reshape(2, 2, 3, 3).transpose(0, 2, 1, 3).reshape(6, 6)
    vertical, horizontal = (_five_taps(section) for section in factors)
    heads = [(-section[1], -section[2], 1 / section.sum()) for section in factors]
    return _without_dust(np.concatenate([heads, (vertical @ taps @ horizontal.T).T], None), dtype)


def _five_taps(section: np.ndarray) -> np.ndarray:
    """Rewrites weights on six taps for five: backward₀ = Σ section·forward − the other two."""
    return np.insert(np.eye(5), 3, [*section, *-section[1:]], axis=1)


def _without_dust(table: np.ndarray, dtype: type[np.floating]) -> np.ndarray:
    """Weights too small to matter become 0, since their products would be slow denormals."""
    return np.where(abs(table) < np.finfo(dtype).eps ** 2, 0, table).astype(dtype)
