"""Formats that can only be held whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpu_lab._base.errors import LimitError
from gpu_lab._io import Picture, ReadOptions, load, save
from gpu_lab._large.scene import Scene
from gpu_lab._large.target import Target, Writer


def open_scene(path: Path, options: ReadOptions) -> Scene:
    try:
        pixels, metadata = load(path, options)
    except LimitError as error:  # whose own remedy is --tile
        raise LimitError(
            f"{str(error).rpartition(';')[0]}, and cannot be read in tiles; "
            "raise --max-pixels, or convert it to an 8-bit tiled TIFF."
        ) from error
    image = np.atleast_3d(pixels)
    return Scene(pixels.shape, lambda part: image[part.slices], is_held=True, metadata=metadata)


@contextmanager
def writing(target: Target) -> Iterator[Writer]:
    width, height, channels = target.shape
    if width * height > target.max_pixels:
        raise LimitError(
            f"The result is {width}x{height}, past the limit of {target.max_pixels:,} pixels for a "
            f"{target.path.suffix} file; write .tif, .zarr or .npy, or raise --max-pixels."
        )
    image = np.empty((height, width, channels), np.uint8)
    yield lambda region, pixels: np.copyto(image[region.slices], pixels)
    save(target.path, Picture(image, target.metadata), target.options)
