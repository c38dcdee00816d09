"""An input image, of which any region can be read."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpu_lab._base.errors import FileError, LimitError
from gpu_lab._io import Metadata, samples
from gpu_lab._io.viewing import to_gray
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.tiling import Reader


@dataclass(frozen=True)
class Scene:
    array_shape: tuple[int, ...]  # H×W or H×W×C
    read: Reader
    block: tuple[int, int] = (1, 1)  # the size of the strips, tiles or chunks that it is stored in
    is_held: bool = False  # whole, in this process
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()  # a sentence for each thing that was set aside

    @property
    def shape(self) -> Shape:
        return Shape.of(self.array_shape)

    def in_gray(self) -> "Scene":
        if self.shape.channels < 3:
            return self
        shape = self.array_shape[:2] + (2,) * self.shape.has_alpha
        return replace(
            self, array_shape=shape, read=lambda part: np.atleast_3d(to_gray(self.read(part)))
        )

    def upright(self, orientation: object) -> "Scene":
        """With a TIFF orientation (1..8) applied, as `samples.upright` does."""
        if orientation not in range(2, 9):
            return self
        sideways, turned = samples.is_sideways(orientation), self
        if sideways:
            turned = replace(
                self,
                array_shape=self.array_shape[1::-1] + self.array_shape[2:],
                block=self.block[::-1],
                metadata=self.metadata.upright(orientation),
            )
        width, height, _ = turned.shape

        def read(region: Region) -> np.ndarray:
            left, top, right, bottom = region
            if orientation in (2, 3, 6, 7):
                left, right = width - right, width - left
            if orientation in (3, 4, 7, 8):
                top, bottom = height - bottom, height - top
            stored = (top, left, bottom, right) if sideways else (left, top, right, bottom)
            return samples.upright(self.read(Region(*stored)), orientation)

        return replace(turned, read=read)


def check_block(path: Path, block: tuple[int, int], max_pixels: int) -> None:
    """A compressed block can only be decoded whole."""
    if math.prod(block) > max_pixels:
        raise LimitError(
            f"{path} is compressed in blocks of {block[0]}x{block[1]}, past the limit of "
            f"{max_pixels:,} pixels; raise --max-pixels, or save it in smaller tiles."
        )


def check_array(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> Shape:
    if dtype != np.uint8:
        raise FileError(f"{path} holds {dtype}, not uint8; scale it to 0..255 and cast it.")
    if len(shape) not in (2, 3) or min(shape) < 1 or Shape.of(shape).channels > 4:
        raise FileError(
            f"{path} has the shape {shape}; save one image, H×W or H×W×C with 1 to 4 channels."
        )
    return Shape.of(shape)
