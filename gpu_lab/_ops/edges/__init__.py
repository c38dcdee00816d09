"""Edge detectors."""

from typing import Unpack

import numpy as np

from gpu_lab._algorithms.stencil import Stencil, correlate
from gpu_lab._model.options import Keywords
from gpu_lab._runtime.operation import Image, Operation

# atan(t) ≈ c0·t + c1·t³ + c2·t⁵ on 0..1 (Hastings, 1955), here within 0.03 of a 256th of a turn.
ARCTANGENT = (np.array([0.995354, -0.288679, 0.079331]) * 128 / np.pi).astype(np.float32)


def roberts(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Edge strength from the two diagonal differences of each 2×2 square (Roberts cross)."""
    return ROBERTS.run(image, keywords)


def sobel(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Edge strength: the length of the 3×3 Sobel gradient."""
    return SOBEL.run(image, keywords)


def sobel_direction(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """The angle of the Sobel gradient, in 256ths of a turn: 0 is brighter to the right, 64 below.

    Where there is no gradient it is 0.
    """
    return SOBEL_DIRECTION.run(image, keywords)


def _length(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    length: np.ndarray = np.sqrt(x * x + y * y, dtype=np.float32)
    return np.floor(length + 0.5).clip(0, 255).astype(np.uint8)


def _sobel_gradient(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    across = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])
    return correlate(images, across), correlate(images, across.T)


class Roberts(Stencil):
    kernel, cost = ("edges", "roberts"), 2

    def twin(self, images: np.ndarray) -> np.ndarray:
        falling = correlate(images, [[0, 0, 0], [0, 1, 0], [0, 0, -1]])
        rising = correlate(images, [[0, 0, 0], [0, 0, 1], [0, -1, 0]])
        return _length(falling, rising)


class Sobel(Stencil):
    kernel, cost = ("edges", "sobel"), 2

    def twin(self, images: np.ndarray) -> np.ndarray:
        return _length(*_sobel_gradient(images))


class SobelDirection(Stencil):
    kernel, cost, words, extra = ("edges", "sobel_direction"), 4, 1, (ARCTANGENT,)

    def twin(self, images: np.ndarray) -> np.ndarray:
        # Not np.arctan2: libraries differ in its last bit, and the backends must not.
        x, y = _sobel_gradient(images)
        across, down = np.abs(x).astype(np.float32), np.abs(y).astype(np.float32)
        t = np.minimum(across, down) / np.maximum(across, down).clip(min=1)
        c = ARCTANGENT
        angle = (t * (c[0] + t * t * (c[1] + t * t * c[2])) + 0.5).astype(np.int32)
        angle = np.where(down > across, 64 - angle, angle)
        angle = np.where(x < 0, 128 - angle, angle)
        return (np.where(y < 0, -angle, angle) % 256).astype(np.uint8)


ROBERTS = Operation(roberts, Roberts)
SOBEL = Operation(sobel, Sobel)
SOBEL_DIRECTION = Operation(sobel_direction, SobelDirection, flag_of=("sobel", "direction"))
