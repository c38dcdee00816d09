"""An input image, of which any region can be read."""

from dataclasses import dataclass, field, replace

import numpy as np

from gpu_lab._io import Metadata, samples, to_gray
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.tiling import Reader


@dataclass(frozen=True)
class Scene:
    shape: tuple[int, ...]  # H×W or H×W×C
    read: Reader
    block: tuple[int, int] = (1, 1)  # the size of the strips, tiles or chunks that it is stored in
    is_held: bool = False  # whole, in this process
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()  # a sentence for each thing that was set aside

    @classmethod
    def holding(cls, pixels: np.ndarray, metadata: Metadata) -> "Scene":
        image = np.atleast_3d(pixels)
        return cls(pixels.shape, lambda part: image[part.slices], is_held=True, metadata=metadata)

    @property
    def frame(self) -> Shape:
        return Shape.of(self.shape)

    def in_gray(self) -> "Scene":
        if self.frame.channels < 3:
            return self
        shape = self.shape[:2] + (2,) * self.frame.has_alpha
        return replace(self, shape=shape, read=lambda part: np.atleast_3d(to_gray(self.read(part))))

    def upright(self, orientation: object) -> "Scene":
        """With a TIFF orientation (1..8) applied, as `samples.upright` does."""
        if orientation not in range(2, 9):
            return self
        sideways, turned = samples.is_sideways(orientation), self
        if sideways:
            turned = replace(
                self,
                shape=self.shape[1::-1] + self.shape[2:],
                block=self.block[::-1],
                metadata=replace(self.metadata, dpi=self.metadata.dpi and self.metadata.dpi[::-1]),
            )
        width, height, _ = turned.frame

        def read(region: Region) -> np.ndarray:
            left, top, right, bottom = region
            if orientation in (2, 3, 6, 7):
                left, right = width - right, width - left
            if orientation in (3, 4, 7, 8):
                top, bottom = height - bottom, height - top
            stored = (top, left, bottom, right) if sideways else (left, top, right, bottom)
            return samples.upright(self.read(Region(*stored)), orientation)

        return replace(turned, read=read)
