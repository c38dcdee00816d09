"""CIE Lab for sRGB under D65, as far as filtering L needs it.

L, a and b are linear in f = (f(X), f(Y), f(Z)), with L = 116·f(Y) − 16. Changing L while a and b
stay adds the same amount to all three.
"""

import numpy as np

_XYZ = np.array(
    [
        [0.4124564, 0.3575761, 0.1804375],
        [0.2126729, 0.7151522, 0.0721750],
        [0.0193339, 0.1191920, 0.9503041],
    ]
)
TO_XYZ = _XYZ / _XYZ.sum(axis=1, keepdims=True)  # relative to white, so that grey stays grey
FROM_XYZ = np.linalg.inv(TO_XYZ)


def _light(levels: np.ndarray) -> np.ndarray:
    values = levels / 255
    return np.where(values <= 0.04045, values / 12.92, ((np.abs(values) + 0.055) / 1.055) ** 2.4)


LINEAR = _light(np.arange(256))
TABLE = np.concatenate([LINEAR, TO_XYZ, FROM_XYZ], axis=None)  # `Lab` in restore.cu

KNEE = 6 / 29  # below it, f is a straight line
BLACK = 4 / 29  # f(0)
SLOPE = 1 / (3 * KNEE**2)
LEVELS_PER_F = 116 * 2.55  # L is scaled to 0..255


def lightness(rgb: np.ndarray) -> np.ndarray:
    """L of RGB pixels, both in 8-bit levels."""
    return (_f(_light(rgb) @ TO_XYZ[1]) - BLACK) * LEVELS_PER_F


def with_lightness(rgb: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The same a and b with another L, as sRGB levels, neither rounded nor clamped."""
    f = _f(_light(rgb) @ TO_XYZ.T)
    f += (levels / LEVELS_PER_F + BLACK - f[..., 1])[..., None]
    linear = np.where(f > KNEE, f**3, (f - BLACK) / SLOPE) @ FROM_XYZ.T
    curved = 1.055 * np.abs(linear) ** (1 / 2.4) - 0.055
    return 255 * np.where(linear > 0.0031308, curved, 12.92 * linear)


def _f(t: np.ndarray) -> np.ndarray:
    return np.where(t > KNEE**3, np.cbrt(t), t * SLOPE + BLACK)
