"""Restoration in float64. The recursion itself, which fitting runs too, is `filter.recursion`."""

import numpy as np

from gpu_lab._model.samples import Samples
from gpu_lab._ops.restore.filter import RestoreFilter, lab
from gpu_lab._ops.restore.filter.recursion import filtered


def restored(image: np.ndarray, filter: RestoreFilter) -> np.ndarray:
    """One H×W×1 or H×W×3 uint8 image, restored."""
    if image.shape[2] == 3:
        levels = lab.with_lightness(image, filtered(lab.lightness(image), filter))
    else:
        levels = filtered(image[..., 0], filter)[..., None]
    return np.floor(levels + 0.5).clip(0, 255).astype(np.uint8)


def generic_restored(image: np.ndarray, filter: RestoreFilter, samples: Samples) -> np.ndarray:
    """One H×W×C image of any type. What is missing, NaN or infinite stays, and has no say."""
    absent = samples.missing(image) | ~np.isfinite(image)
    if is_colour := image.shape[2] == 3:
        absent = absent.any(axis=2, keepdims=True)
    values = np.where(absent, 0, image.astype(np.float64))
    if is_colour:
        black, white = samples.range
        rgb = (values - black) * (255 / (white - black))
        lightness = _filtered_without(lab.lightness(rgb), absent[..., 0], filter)
        values = lab.with_lightness(rgb, lightness) * ((white - black) / 255) + black
    else:
        for c in range(image.shape[2]):
            values[..., c] = _filtered_without(values[..., c], absent[..., c], filter)
    with np.errstate(over="ignore"):
        return np.where(absent, image, samples.rounded(values))


def _filtered_without(plane: np.ndarray, absent: np.ndarray, filter: RestoreFilter) -> np.ndarray:
    """An absent neighbour has the centre's value: the centre gains that neighbour's weight."""
    result = filtered(np.where(absent, 0, plane), filter)
    return result + plane * filtered(absent, filter) if absent.any() else result
