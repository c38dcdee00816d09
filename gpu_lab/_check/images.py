"""The images that a kernel is tried on."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import check_size
from gpu_lab._io import read
from gpu_lab._model.options import Options
from gpu_lab._runtime.arrays import accept
from gpu_lab._runtime.layout import as_batch, check_image

RESULT_SIZE = (83, 41)  # for an operation that takes one: wider than most of these, and lower


class Sample(NamedTuple):
    kind: str
    pixels: np.ndarray  # H×W×C

    @property
    def name(self) -> str:
        return f"{self.kind} ({self.pixels.shape[1]}x{self.pixels.shape[0]})"


def standard_samples(channels: int) -> list[Sample]:
    """The first finds most faults, and the others tell their causes apart."""
    random = np.random.RandomState(1)  # unlike a Generator's, its numbers never change

    def noise(width: int, height: int, low: int = 0, high: int = 255) -> np.ndarray:
        return random.randint(low, high + 1, (height, width, channels)).astype(np.uint8)

    y, x = np.indices((53, 37))
    disc = (x - 14) ** 2 + (y - 20) ** 2 < 100
    shapes = (60 + x + y + 50 * disc)[..., None].astype(np.uint8) + noise(37, 53, 0, 6)
    shapes[-1, -1], shapes[-1, 0] = 231, 17  # a reduction that misses the end misses these
    samples = [
        Sample("noise", noise(67, 45)),
        Sample("shapes", shapes),
        Sample("whole blocks", noise(64, 32, 70, 180)),
        Sample("square", noise(23, 23, 40, 200)),
        Sample("strip", noise(301, 2, 10, 240)),
        Sample("flat", np.full((9, 20, channels), 200, np.uint8)),
        Sample("one pixel", noise(1, 1, 1, 254)),
    ]
    if channels in (2, 4):  # opaque, so that copying alpha and filtering it are both right
        for each in samples:
            each.pixels[..., -1] = 255
    return samples


def given_samples(image: Any, max_pixels: int) -> list[Sample]:
    """From a path, an image or a batch."""
    name = "the image"
    if isinstance(image, str | os.PathLike):
        name, image = Path(image).name, read(image, max_pixels=max_pixels)
    backend, (array,) = accept({"image": image}, Options())
    width, height, _ = check_image(array)
    check_size("The image", width, height, max_pixels)
    batch = as_batch(np.ascontiguousarray(backend.to_numpy(array)))
    if not len(batch):
        raise ArgumentError("image is an empty batch; give at least one image.")
    return [Sample(name if len(batch) == 1 else f"image {i}", x) for i, x in enumerate(batch)]
