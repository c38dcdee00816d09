"""Opening IN: TIFF, Zarr and .npy for reading in tiles, and anything else whole."""

from pathlib import Path

import numpy as np

from gpu_lab._base.errors import FileError
from gpu_lab._io import ReadOptions
from gpu_lab._io.formats.tiff import recognise as starts_as_tiff
from gpu_lab._large.formats import npy, tiff, whole, zarr
from gpu_lab._large.scene import Scene


def open_scene(path: Path, options: ReadOptions) -> Scene:
    """Files are recognised by content. None stays open, so OUT may replace IN."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(6)
    if path.is_dir():
        scene = zarr.open_scene(path, options.max_pixels)
    elif start == np.lib.format.MAGIC_PREFIX:
        scene = npy.open_scene(path)
    elif starts_as_tiff(start):
        scene = tiff.open_scene(path, options) or whole.open_scene(path, options)
    elif path.suffix.lower() == ".npy" and path.is_file():
        raise FileError(f"{path} is not a NumPy file; write it with numpy.save.")
    else:
        scene = whole.open_scene(path, options)
    return scene.in_gray() if options.gray else scene
