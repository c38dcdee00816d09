from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.size import Axis


def nearest(images: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return images[:, rows[:, None], columns]


def taken(axis: Axis, output: Any, centred: bool) -> Any:
    """⌊X·W/W′⌋; or, `centred`, ⌊(2X+1)·W/2W′⌋."""
    return (2 * output + centred) * axis.source // (2 * axis.result)


def all_taken(axis: Axis, centred: bool) -> np.ndarray:
    return np.asarray(taken(axis, np.arange(axis.start, axis.stop), centred) - axis.origin)
