"""Restoration in float64. The recursion itself, which fitting runs too, is `filter.recursion`."""

import numpy as np

from gpu_lab._ops.restore.filter import RestoreFilter, lab
from gpu_lab._ops.restore.filter.recursion import filtered


def restored(image: np.ndarray, filter: RestoreFilter) -> np.ndarray:
    """One H×W×1 or H×W×3 uint8 image, restored."""
    if image.shape[2] == 3:
        levels = lab.with_lightness(image, filtered(lab.lightness(image), filter))
    else:
        levels = filtered(image[..., 0], filter)[..., None]
    return np.floor(levels + 0.5).clip(0, 255).astype(np.uint8)
