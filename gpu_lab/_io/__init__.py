"""Reading and writing image files.

Reading: a module in `formats` decodes the samples as they are stored, and `viewing` reduces them
to 8 bits. Writing: `destination` checks the name, `writing` leaves out what the format cannot hold,
and its module encodes the rest. `metadata` travels from the one to the other.
"""

import os
import warnings
from typing import Any

import numpy as np

from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike
from gpu_lab._io.destination import check_output
from gpu_lab._io.metadata import Metadata
from gpu_lab._io.options import JPEG_QUALITY, ReadOptions, WriteOptions
from gpu_lab._io.picture import Picture
from gpu_lab._io.reading import decode_file
from gpu_lab._io.writing import encode_file

__all__ = [
    "JPEG_QUALITY",
    "Metadata",
    "Picture",
    "ReadOptions",
    "WriteOptions",
    "check_output",
    "load",
    "read",
    "save",
    "write",
]


def read(path: PathLike, *, gray: bool = False, max_pixels: int = MAX_PIXELS) -> np.ndarray:
    """Read an image as a viewer shows it: `uint8`, upright, H×W if grey and otherwise H×W×C.

    TGA, BMP, PNG, JPEG, TIFF, PNM, GIF and WebP are recognised by content, whatever the name.
    `gray` makes colour grey and keeps alpha. An image of more than `max_pixels` is refused.
    A `GpuLabWarning` says when depth or further frames were set aside.
    """
    picture, notes = decode_file(path, ReadOptions(gray, max_pixels))
    _warn(notes)
    return picture.pixels


def write(
    path: PathLike, image: Any, *, jpeg_quality: int = JPEG_QUALITY, like: PathLike | None = None
) -> None:
    """Write a `uint8` NumPy or CuPy image, whole or not at all. The extension sets the format.

    `jpeg_quality` is 1..100. `like` names a file whose colour profile and resolution are kept.
    A `GpuLabWarning` says when the format cannot hold the alpha or the profile.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a file's name, not {type(path).__name__}; image comes second."
        )
    metadata = Metadata() if like is None else decode_file(like, ReadOptions())[0].metadata
    _warn(encode_file(path, Picture(image, metadata), WriteOptions(jpeg_quality)))


def load(path: PathLike, options: ReadOptions) -> Picture:
    """`read`, with the file's metadata."""
    picture, notes = decode_file(path, options)
    _warn(notes)
    return picture


def save(path: PathLike, picture: Picture, options: WriteOptions) -> None:
    """`write`, keeping the metadata that still describes the pixels."""
    _warn(encode_file(path, picture, options))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, GpuLabWarning, stacklevel=3)
