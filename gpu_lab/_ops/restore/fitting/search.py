"""A small derivative-free minimiser, so that fitting needs no SciPy."""

from collections.abc import Callable, Sequence

import numpy as np


def minimise(
    cost: Callable[[np.ndarray], float], start: Sequence[float], step: float, precision: float
) -> np.ndarray:
    """A local minimum of `cost` near `start`, by Nelder and Mead's simplex method."""
    points = np.array(start) + step * np.eye(len(start) + 1, len(start))
    costs = np.array([cost(point) for point in points])
    for _ in range(150 * len(start)):
        order = np.argsort(costs)
        points, costs = points[order], costs[order]
        if np.ptp(points, axis=0).max() < precision:
            break
        centre = points[:-1].mean(axis=0)
        away = centre - points[-1]  # from the worst point
        best = (cost(centre + away), 1.0)
        if best[0] < costs[0]:
            best = min(best, (cost(centre + 2 * away), 2.0))
        elif best[0] >= costs[-2]:
            best = min(best, (cost(centre - away / 2), -0.5))
        if best[0] < costs[-1]:
            costs[-1], points[-1] = best[0], centre + best[1] * away
        else:
            points = (points + points[0]) / 2
            costs = np.array([cost(point) for point in points])
    return points[np.argmin(costs)]
