"""What the filter computes, in float64.

    y[r,c] = Σ a[i][j]·x[r−i, c−j] − Σ b[i][j]·y[r−i, c−j]      (second sum without i = j = 0)

The image counts as extended without end by its edge pixels. That needs no padding: all rows above
the image equal its first row, so their results are equal too, and the recursion collapses there to
one dimension, with each column of weights summed. The same holds left of the image.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpu_lab._ops.restore.filter import DIRECTIONS, RestoreFilter


def filtered(plane: np.ndarray, filter: RestoreFilter) -> np.ndarray:
    """The sum of the four quadrants, each run as the first one on a mirrored plane."""
    total = np.zeros(plane.shape)
    for (sy, sx), a, b in zip(DIRECTIONS, filter.a, filter.b, strict=True):
        total[::sy, ::sx] += _quadrant(plane[::sy, ::sx].astype(np.float64), a, b)
    return total


def edge_weights(a: np.ndarray, b: np.ndarray) -> tuple[float, ...]:
    """The 1-D recursion along the top edge: a0, a1, a2, b1, b2, and its gain on a flat line."""
    forward, feedback = ([math.fsum(column) for column in weights.T] for weights in (a, b))
    scaled = (weight / feedback[0] for weight in forward + feedback[1:])
    return (*scaled, math.fsum(a.flat) / math.fsum(b.flat))


def _along_edge(line: np.ndarray, a: np.ndarray, b: np.ndarray) -> list[float]:
    """The results beside `line`, from two pixels before its start."""
    a0, a1, a2, b1, b2, gain = edge_weights(a, b)
    x = [float(line[0])] * 2 + line.tolist()
    y = [gain * x[0]] * 2
    for n in range(2, len(x)):
        y.append(a0 * x[n] + a1 * x[n - 1] + a2 * x[n - 2] - b1 * y[-1] - b2 * y[-2])
    return y


def _quadrant(x: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    height, width = x.shape
    y = np.pad(x, ((2, 0), (2, 0)), mode="edge")
    windows = sliding_window_view(y, (3, 3))[..., ::-1, ::-1]  # [r, c, i, j] is pixel (r−i, c−j)
    result = y[2:, 2:]
    result[:] = sum(a[i, j] * windows[..., i, j] for i, j in np.ndindex(3, 3))
    y[:3] = _along_edge(x[0], a, b)  # the first row, and two above it
    y.T[:3] = _along_edge(x[:, 0], a.T, b.T)
    if min(height, width) == 1:
        return result

    # The pixels of an anti-diagonal do not depend on one another, so NumPy can take each at once.
    # A window's own pixel still holds the feed-forward sum, hence its weight of +1.
    weights = -b.ravel()
    weights[0] = 1
    for diagonal in range(2, height + width - 1):
        rows = np.arange(max(1, diagonal - width + 1), min(height, diagonal))
        columns = diagonal - rows
        result[rows, columns] = windows[rows, columns].reshape(-1, 9) @ weights
    return result
