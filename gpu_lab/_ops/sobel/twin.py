import numpy as np

from gpu_lab._algorithms.generic_stencil.twin import Row, length
from gpu_lab._algorithms.stencil.twin import correlate, rounded_length

# atan(t) ≈ c0·t + c1·t³ + c2·t⁵ on 0..1 (Hastings, 1955), here within 0.03 of a 256th of a turn.
ARCTANGENT = (np.array([0.995354, -0.288679, 0.079331]) * 128 / np.pi).astype(np.float32)
# Likewise up to t¹⁷ (Abramowitz and Stegun, 4.4.49), which is as close as a float32 can be.
_SERIES = [1, -0.3333314528, 0.1999355085, -0.1420889944, 0.1065626393]
_SERIES += [-0.0752896400, 0.0429096138, -0.0161657367, 0.0028662257]
FINE_ARCTANGENT = (np.array(_SERIES) * 128 / np.pi).astype(np.float32)


def gradient(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])
    return correlate(images, weights), correlate(images, weights.T)


def sobel(images: np.ndarray) -> np.ndarray:
    return rounded_length(*gradient(images))


def sobel_direction(images: np.ndarray) -> np.ndarray:
    # Not np.arctan2: libraries differ in its last bit, and the backends must not.
    x, y = gradient(images)
    horizontal, vertical = np.abs(x).astype(np.float32), np.abs(y).astype(np.float32)
    t = np.minimum(horizontal, vertical) / np.maximum(horizontal, vertical).clip(min=1)
    c = ARCTANGENT
    angle = (t * (c[0] + t * t * (c[1] + t * t * c[2])) + 0.5).astype(np.int32)
    angle = np.where(vertical > horizontal, 64 - angle, angle)
    angle = np.where(x < 0, 128 - angle, angle)
    return (np.where(y < 0, -angle, angle) % 256).astype(np.uint8)


def _generic_gradient(above: Row, here: Row, below: Row) -> tuple[np.ndarray, np.ndarray]:
    """Differences come first, so a faint slope on a high level loses no digits."""
    x = (above[2] - above[0]) + (below[2] - below[0]) + 2 * (here[2] - here[0])
    y = (below[0] - above[0]) + (below[2] - above[2]) + 2 * (below[1] - above[1])
    return x, y


def generic_sobel(above: Row, here: Row, below: Row) -> np.ndarray:
    return length(*_generic_gradient(above, here, below))


def generic_direction(
    above: Row, here: Row, below: Row, arctangent: np.ndarray, turn: float
) -> np.ndarray:
    x, y = _generic_gradient(above, here, below)
    is_steep = np.abs(y) > np.abs(x)
    least, most = np.abs(np.where(is_steep, x, y)), np.abs(np.where(is_steep, y, x))
    t = least / np.where(most == 0, 1, most)
    angle = arctangent[-1]
    for coefficient in arctangent[-2::-1]:
        angle = angle * (t * t) + coefficient
    angle = np.where(is_steep, 64 - angle * t, angle * t)
    angle = np.where(x < 0, 128 - angle, angle)
    angle = np.where(y < 0, 256 - angle, angle)
    return np.where(angle >= turn, 0, angle)
