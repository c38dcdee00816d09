"""Finding the straight edge in a blurred fragment, and building the ideal step behind it."""

import math

import numpy as np

from gpu_lab._base.errors import FitError
from gpu_lab._ops.restore.fitting.search import minimise

_MIN_CONTRAST = 8  # levels
_MAX_MISFIT = 0.12  # RMS distance from a blurred step, as a share of the contrast

# NumPy has no erf, and a table is quick.
_SIGMAS = np.linspace(-6, 6, 1201)
_BLURRED_STEP = np.array([(1 + math.erf(t / math.sqrt(2))) / 2 for t in _SIGMAS])


def ideal_step(fragment: np.ndarray, name: str) -> np.ndarray:
    """The sharp edge whose blurred picture is closest to `fragment`."""
    if np.ptp(fragment) < _MIN_CONTRAST:
        raise FitError(f"{name} is flat; choose a fragment with a strong edge across it.")
    height, width = fragment.shape
    y, x = np.ix_(np.arange(height) - (height - 1) / 2, np.arange(width) - (width - 1) / 2)

    def distance(angle: float, offset: float) -> np.ndarray:
        return x * np.cos(angle) + y * np.sin(angle) - offset

    def fitted(edge: np.ndarray) -> tuple[float, float, float]:
        """The misfit, the dark level and the contrast of an (angle, offset, log σ)."""
        step = np.interp(distance(*edge[:2]) / np.exp(edge[2].clip(-3, 6)), _SIGMAS, _BLURRED_STEP)
        contrast = np.mean((step - step.mean()) * fragment) / (step.var() + 1e-12)
        dark = fragment.mean() - contrast * step.mean()
        return np.std(fragment - contrast * step), dark, contrast

    dy, dx = np.gradient(fragment)
    strength = dx**2 + dy**2
    angle = math.atan2(np.sum(dy * strength), np.sum(dx * strength))
    offset = np.average(distance(angle, 0), weights=strength)
    edge = minimise(lambda e: fitted(e)[0], (angle, offset, 0.7), step=0.3, precision=1e-3)

    misfit, dark, contrast = fitted(edge)
    distances = distance(*edge[:2])
    shows_both_sides = min(distances.max(), -distances.min()) >= max(1.2 * np.exp(edge[2]), 1)
    if not shows_both_sides or misfit > _MAX_MISFIT * min(abs(contrast), np.ptp(fragment)):
        raise FitError(
            f"{name} does not show one straight edge; choose a fragment with the edge in its "
            "middle and an even area on either side."
        )
    return dark + contrast * np.clip(distances + 0.5, 0, 1)  # the edge covers part of some pixels
