from collections.abc import Sequence

import numpy as np

Row = Sequence[np.ndarray]  # the samples to the left, here and to the right

# The square of a float32 beyond these limits may overflow or vanish. A power of two brings it
# within them, and changes no digit.
LARGE, SMALL, STEP = 2.0**50, 2.0**-50, 2.0**80


def length(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """√(x² + y²)."""
    most = np.maximum(np.abs(x), np.abs(y))
    scale = np.select([most > LARGE, most < SMALL], [1 / STEP, STEP], 1).astype(np.float32)
    x, y = x * scale, y * scale
    result: np.ndarray = np.sqrt(x * x + y * y) / scale
    return result
