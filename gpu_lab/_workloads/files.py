"""A file to time with, at the depth that a command would filter it at."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._base.errors import SampleTypeError
from gpu_lab._io import ReadOptions, read
from gpu_lab._io.sources import is_array, open_source
from gpu_lab._model.samples import SAMPLE_TYPES, UINT8
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._transfer.working import Recipe


class ImageFile(NamedTuple):
    path: Path
    gray: bool = False

    def pixels(self, pipeline: Pipeline, max_pixels: int) -> np.ndarray:
        """An array is taken as it is. Of a picture, the first page and the bands that are shown."""
        if is_array(self.path):
            return read(self.path, gray=self.gray, max_pixels=max_pixels, as_stored=True)
        scene = open_source(self.path, ReadOptions(self.gray, max_pixels)).page(0)
        if scene.layout.dtype in SAMPLE_TYPES and scene.layout.dtype != UINT8:
            scene = Recipe(False, scene.layout.photometric.white, gray=self.gray).working(scene)
            try:
                pipeline.stages(scene.shape, scene.layout.dtype)
                return scene.read(scene.layout.region)
            except SampleTypeError:
                pass  # the operation is 8-bit
        return read(self.path, gray=self.gray, max_pixels=max_pixels)
