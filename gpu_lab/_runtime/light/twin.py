"""sRGB's curve, in float32. No two libraries round `pow` alike, so the roots are Newton's."""

import numpy as np

KNEE, LIGHT_KNEE, SLOPE, OFFSET = 0.04045, 0.0031308, 12.92, 0.055
ONE = 0x3F78_0000  # the bits of 1.0, less a little that evens out the first guess's error
NEWTON_STEPS = 4


def decoded(values: np.ndarray) -> np.ndarray:
    base = (np.maximum(values, KNEE) + OFFSET) * (1 / (1 + OFFSET))
    power = base * _inverse_root(base, 5)  # 0.8
    return np.where(values > KNEE, power * power * power, values * (1 / SLOPE))


def encoded(light: np.ndarray) -> np.ndarray:
    base = np.sqrt(np.sqrt(np.maximum(light, LIGHT_KNEE)))
    power = base * base * _inverse_root(base, 3)  # 5/12 of the light's
    return np.where(light > LIGHT_KNEE, power * (1 + OFFSET) - OFFSET, light * SLOPE)


def _inverse_root(values: np.ndarray, n: int) -> np.ndarray:
    """A float's bits are nearly its logarithm, which gives the first guess."""
    bits = values.view(np.int32).astype(np.float32) * (-1 / n) + ONE * (1 + 1 / n)
    root: np.ndarray = bits.astype(np.int32).view(np.float32)
    for _ in range(NEWTON_STEPS):
        product = values
        for _ in range(n):
            product = product * root
        root = root + root * ((1 - product) * (1 / n))
    return root
