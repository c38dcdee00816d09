"""The published fit: each quadrant's 17 parameters by regression on its difference equation.

With the sharp image standing in for the result, the equation is linear in `a` and `b`. Nothing
makes the solution stable or gives it a gain of 1, so both are repaired afterwards.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpu_lab._base.errors import FitError
from gpu_lab._ops.restore.filter import DIRECTIONS, RestoreFilter
from gpu_lab._ops.restore.filter.stability import decays_faster
from gpu_lab._ops.restore.fitting.spectra import Pair

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SLOWEST_DECAY = 0.9  # a pixel; slower tails ring, and widen every tile's halo
_DAMPING = 0.98 ** np.add.outer(range(3), range(3))  # pulls every pole inwards by 2%
_MAX_EQUATIONS = 300_000
_SPECK = 12  # levels from the median of the 3×3 window


def fit_ls(pairs: Sequence[Pair]) -> RestoreFilter:
    """Least squares."""
    return _fit(*_windows(pairs), _least_squares)


def fit_lad(pairs: Sequence[Pair]) -> RestoreFilter:
    """Least absolute deviations."""
    blurred, sharp = _windows(pairs)
    # Where the sharp image is even, copying a neighbour is all but exact. Those equations are the
    # majority, and a median would follow them and ignore the edges.
    spread = np.ptp(sharp, axis=(1, 2))
    informative = spread >= spread.max() / 16
    return _fit(blurred[informative], sharp[informative], _least_deviations)


def without_specks(blurred: np.ndarray) -> np.ndarray:
    """Dust and dead pixels replaced by their neighbours' median; no blur leaves such a speck.

    Least absolute deviations withstands outliers in what it predicts, not in what it predicts from.
    """
    median = np.median(sliding_window_view(np.pad(blurred, 1, mode="edge"), (3, 3)), axis=(2, 3))
    return np.where(abs(blurred - median) > _SPECK, median, blurred)


def _windows(pairs: Sequence[Pair]) -> tuple[np.ndarray, np.ndarray]:
    """Every whole 3×3 window of the blurred and of the sharp images; a sample if they are many."""
    share = min(1.0, _MAX_EQUATIONS / sum(blurred.size for blurred, _ in pairs))
    random = np.random.default_rng(0)
    parts = []
    for pair in pairs:
        views = [sliding_window_view(plane, (3, 3)) for plane in pair]
        chosen = random.random(views[0].shape[:2]) < share
        parts.append([view[chosen] for view in views])
    blurred, sharp = np.concatenate(parts, axis=1)
    return blurred, sharp


def _fit(blurred: np.ndarray, sharp: np.ndarray, solve: Solver) -> RestoreFilter:
    forward, feedback = [], []
    for sy, sx in DIRECTIONS:
        x, y = (windows[:, ::-sy, ::-sx].reshape(-1, 9) for windows in (blurred, sharp))
        a, b = _fit_quadrant(x, y, solve)
        forward.append(a / 4)  # each quadrant alone restores the image, so they are averaged
        feedback.append(b)
    return RestoreFilter(forward, feedback)


def _fit_quadrant(x: np.ndarray, y: np.ndarray, solve: Solver) -> tuple[np.ndarray, np.ndarray]:
    weights = solve(np.hstack([x, -y[:, 1:]]), y[:, 0])
    a, b = weights[:9], np.append(1, weights[9:]).reshape(3, 3)
    if not decays_faster(b, _SLOWEST_DECAY):
        while not decays_faster(b, _SLOWEST_DECAY):
            b = b * _DAMPING
        a = solve(x, y @ b.ravel())
    gain = a.sum() / b.sum()
    if not 0.5 < gain < 2:
        raise FitError(
            f"The fitted filter would multiply flat areas by {gain:.2g}, too far from 1 to repair; "
            "give more fragments, equally exposed, or use the default method."
        )
    return a.reshape(3, 3) / gain, b


def _least_squares(
    terms: np.ndarray, wanted: np.ndarray, weights: np.ndarray | float = 1
) -> np.ndarray:
    weighted = terms.T * weights
    return np.linalg.lstsq(weighted @ terms, weighted @ wanted, rcond=1e-12)[0]


def _least_deviations(terms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares. Deviations under half a level are only rounding."""
    solution = _least_squares(terms, wanted)
    total = np.inf
    for _ in range(50):
        deviations = np.maximum(abs(terms @ solution - wanted), 0.5)
        if deviations.sum() > total * (1 - 1e-4):
            break
        total = deviations.sum()
        solution = _least_squares(terms, wanted, 1 / deviations)
    return solution
