"""The image to time with, at any size."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.resident import is_on_gpu
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._model.parameters import Choice, Integer, Pair
from gpu_lab._model.samples import NUMBER_TYPES, SAMPLE_TYPES, UINT8, Samples
from gpu_lab._runtime.arrays import accept
from gpu_lab._runtime.layout import as_batch, check_type
from gpu_lab._runtime.pillow import is_pillow
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._workloads.files import ImageFile

Size = tuple[int, int]

FULL_HD = (1920, 1080)
SIMULATED_SIZE = (512, 256)
SIZE = Pair(Integer(1, math.inf))
NO_STEPS = Pipeline(())
DTYPE = Choice(tuple(dtype.name for dtype in SAMPLE_TYPES))


def size_of(size: Any) -> Size | None:
    """From (width, height), "WxH", the side of a square, or None."""
    if size is None:
        return None
    width, height = SIZE.check("size", SIZE.parse("size", size) if isinstance(size, str) else size)
    return width, height


def area(size: Sequence[int]) -> int:
    return size[0] * size[1]


class InputImage(NamedTuple):
    """The user's images (K×H×W×C), or with none a test card of so many channels of a type."""

    images: np.ndarray | None
    channels: int
    dtype: np.dtype = UINT8

    @classmethod
    def of(
        cls,
        image: Any,
        channels: Any,
        max_pixels: int,
        dtype: Any = None,
        pipeline: Pipeline = NO_STEPS,
    ) -> "InputImage":
        if image is None:
            channels = 1 if channels is None else Integer(1, 4).check("channels", channels)
            name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
            return cls(
                None, channels, UINT8 if name is None else np.dtype(DTYPE.check("dtype", name))
            )
        if channels is not None or dtype is not None:
            name = "dtype" if channels is None else "channels"
            raise ArgumentError(f"{name} is for the test card; leave it out when giving an image.")
        if isinstance(image, str | os.PathLike):
            image = ImageFile(Path(image))
        if isinstance(image, ImageFile):
            image = image.pixels(pipeline, max_pixels)
        elif is_on_gpu(image) or is_pillow(image):
            backend, (resident,) = accept({"image": image}, Options())
            image = backend.to_numpy(resident)
        elif not isinstance(image, np.ndarray):
            raise TypeError(
                f"image must be a NumPy or CuPy array or a path, not {type(image).__name__}."
            )
        check_type("image", image.dtype, NUMBER_TYPES)  # the operation may take fewer
        order, shape = pipeline.layout(image.shape)
        images = np.ascontiguousarray(image.transpose(order), image.dtype.newbyteorder("="))
        return cls(as_batch(images), shape.channels, images.dtype)

    @property
    def size(self) -> Size | None:
        return None if self.images is None else Shape.of(self.images.shape)[:2]

    def shape(self, size: Size) -> Shape:
        return Shape(*size, self.channels)

    def at(self, size: Size) -> np.ndarray:
        """Cropped or mirrored, never resized, so that its detail stays as fine as it was."""
        images = self.images
        if images is None:
            images = draw_card(min(size[0], FULL_HD[0]), min(size[1], FULL_HD[1]), self.channels)
            images = _deepened(images[None], self.dtype)
        _, height, width, _ = images.shape
        left, top = max(width - size[0], 0) // 2, max(height - size[1], 0) // 2
        images = images[:, top : top + size[1], left : left + size[0]]
        missing = (0, 0), (0, max(size[1] - height, 0)), (0, max(size[0] - width, 0)), (0, 0)
        return np.ascontiguousarray(np.pad(images, missing, "symmetric"))


def _deepened(card: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """From black to white in another type."""
    low, high = Samples(dtype).range
    return Samples(dtype).rounded(low + np.arange(256) * (high - low) / 255)[card]


def draw_card(width: int, height: int, channels: int) -> np.ndarray:
    """Ramps, hard edges, ever finer rings and a little grain: something for every filter."""
    unit = np.float32(min(width, height))
    x = (np.arange(width, dtype=np.float32)[None, :] - width / 2) / unit
    y = (np.arange(height, dtype=np.float32)[:, None] - height / 2) / unit
    radius = np.hypot(x, y)
    rings = 125 + 85 * np.cos(min(unit, 420) * radius * radius)
    squares = np.where((np.floor(x * 12) + np.floor(y * 12)) % 2, 22, -22).astype(np.float32)
    grain = np.random.default_rng(0).integers(-4, 5, (height, width), np.int8)
    horizontal, vertical = x * (unit / width), y * (unit / height)
    has_alpha = channels in (2, 4)
    planes = [
        np.where(radius < 0.38, rings, 125 + 130 * ramp + squares) + grain
        for ramp in (horizontal, vertical, -horizontal)[: channels - has_alpha]
    ]
    if has_alpha:
        planes.append(255 * (1.8 - 2 * radius).clip(0, 1))
    return np.stack([plane.astype(np.uint8) for plane in planes], axis=-1)
