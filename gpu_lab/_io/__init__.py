"""Reading and writing image files.

Reading: a module in `formats` decodes the samples as they are stored, and `viewing` reduces them
to 8 bits. Writing: `destination` checks the name, `writing` leaves out what the format cannot hold,
and its module encodes the rest. `metadata` travels from the one to the other.
"""

import os
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpu_lab._base.errors import ArgumentError, GpuLabWarning
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike
from gpu_lab._io.destination import check_output, extension_of
from gpu_lab._io.files import check_binary
from gpu_lab._io.formats import EXTENSIONS
from gpu_lab._io.metadata import Metadata
from gpu_lab._io.options import JPEG_QUALITY, Colour, ReadOptions, WriteOptions, wants_as_stored
from gpu_lab._io.picture import Picture
from gpu_lab._io.reading import decode_file
from gpu_lab._io.sources import is_array, picture_like, read_array
from gpu_lab._io.targets import is_array_target, write_array
from gpu_lab._io.writing import encode_file, encode_stream, host_array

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


def read(
    path: PathLike | BinaryIO,
    *,
    gray: bool = False,
    max_pixels: int = MAX_PIXELS,
    as_stored: bool | None = None,
) -> np.ndarray:
    """Read an image as a viewer shows it: `uint8`, upright, H×W if grey and otherwise H×W×C.

    `path` is a name or a binary file object. TGA, BMP, PNG, JPEG, TIFF, PNM, GIF, WebP, AVIF and
    HEIC are recognised by content, whatever the name.
    `gray` makes colour grey and keeps alpha. An image of more than `max_pixels` is refused.
    A `GpuLabWarning` says when depth or further frames were set aside.

    `as_stored` keeps the sample type, every band and a palette's indices, and gives several pages
    as K×H×W×C. By default it is true if GPULAB_AS_STORED is 1. `.npy` and Zarr are read too.
    """
    options = ReadOptions(gray, max_pixels, as_stored=wants_as_stored(as_stored))
    if options.as_stored or is_array(path):
        pixels, notes = read_array(path, options)
    else:
        (pixels, *_), notes = decode_file(path, options)
    _warn(notes)
    return pixels


def write(
    path: PathLike | BinaryIO,
    image: Any,
    *,
    format: str | None = None,
    quality: int | None = None,
    jpeg_quality: int = JPEG_QUALITY,
    compression: str | None = None,
    like: PathLike | BinaryIO | None = None,
    metadata: str = "public",
    background: Colour | None = None,
) -> None:
    """Write a NumPy or CuPy image, whole or not at all. The extension sets the format.

    The samples keep their type: any in TIFF, `.npy` and Zarr, which also take more than 4 channels
    and K×H×W×C; `uint16` in PNG and PNM; and `uint8` in all.

    format: for a binary file object, such as "png"
    quality: 1..100, for JPEG, WebP and AVIF; `jpeg_quality` is for JPEG alone
    compression: for TIFF: "none", "deflate", "lzw", "zstd" or "group4"
    like: a file whose colour profile, resolution, Exif, XMP and IPTC are kept
    metadata: "public" leaves out location, serial numbers and maker notes; "all"; or "none"
    background: the colour behind transparency where the format has no alpha; white by default

    A `GpuLabWarning` says what the format cannot hold.
    """
    options = WriteOptions(jpeg_quality, quality, compression, metadata, background)
    if format is None and isinstance(path, str | os.PathLike) and is_array_target(path):
        return write_array(path, image)
    picture = Picture(image) if like is None else picture_like(like, host_array(image))
    if isinstance(path, str | os.PathLike):
        if format is not None and EXTENSIONS[extension_of(format)] != check_output(path):
            raise ArgumentError(f"{path} is not named as {format} is; change one of the two.")
        _warn(encode_file(path, picture, options))
        return
    check_binary(path, "write")
    if not (format := format or Path(str(getattr(path, "name", ""))).suffix):
        raise ArgumentError('A file object needs a format, such as format="png".')
    _warn(encode_stream(path, format, picture, options))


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
