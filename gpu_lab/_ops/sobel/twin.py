import numpy as np

from gpu_lab._algorithms.stencil.twin import correlate, rounded_length

# atan(t) ≈ c0·t + c1·t³ + c2·t⁵ on 0..1 (Hastings, 1955), here within 0.03 of a 256th of a turn.
ARCTANGENT = (np.array([0.995354, -0.288679, 0.079331]) * 128 / np.pi).astype(np.float32)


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
