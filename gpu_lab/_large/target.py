"""An output image, of which any region can be written."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._io import Metadata, WriteOptions
from gpu_lab._model.geometry import Region, Shape

Writer = Callable[[Region, np.ndarray], None]  # takes H×W×C pixels that fill whole cells


class Target(NamedTuple):
    path: Path
    array_shape: tuple[int, ...]
    cell: int  # the side of the file's own tiles or chunks
    metadata: Metadata
    options: WriteOptions
    max_pixels: int

    @property
    def shape(self) -> Shape:
        return Shape.of(self.array_shape)
