"""Sharpening with a fixed 3×3 kernel."""

from typing import Unpack

import numpy as np

from gpu_lab._algorithms.stencil import Stencil, correlate
from gpu_lab._model.options import Keywords
from gpu_lab._runtime.operation import Image, Operation


def sharpen(image: Image, **keywords: Unpack[Keywords]) -> Image:
    """Sharpen: nine times each pixel, less its eight neighbours."""
    return SHARPEN.run(image, keywords)


class Sharpen(Stencil):
    kernel = ("sharpen", "sharpen")

    def twin(self, images: np.ndarray) -> np.ndarray:
        total = correlate(images, [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]], np.int16)
        return total.clip(0, 255).astype(np.uint8)


SHARPEN = Operation(sharpen, Sharpen)
