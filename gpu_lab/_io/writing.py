"""Fitting a picture to its format, and writing the file whole or not at all."""

import io
import os
from typing import Any, BinaryIO

import numpy as np

from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._io import colour
from gpu_lab._io.destination import check_output, extension_of
from gpu_lab._io.files import OutputFile
from gpu_lab._io.formats import EXTENSIONS, Format
from gpu_lab._io.metadata import Metadata
from gpu_lab._io.options import WriteOptions, rgb_of
from gpu_lab._io.picture import Picture


def encode_file(path: PathLike, picture: Picture, options: WriteOptions) -> list[str]:
    """Write the file. Returns a sentence for each thing that its format could not hold."""
    form = check_output(path)
    with replacing(path) as temporary, temporary.open("w+b") as stream:
        return _encode(stream, os.fspath(path), form, picture, options)


def encode_stream(
    stream: BinaryIO, format: str, picture: Picture, options: WriteOptions
) -> list[str]:
    """`encode_file` for an open file, which need not seek, and gets nothing if encoding fails."""
    extension, whole = extension_of(format), io.BytesIO()
    notes = _encode(whole, f"<stream>{extension}", EXTENSIONS[extension], picture, options)
    rest = whole.getbuffer()
    while rest:  # a raw stream may take only a part
        taken = stream.write(rest)
        rest = rest[len(rest) if taken is None else taken :]
    return notes


def _encode(
    stream: BinaryIO, name: str, form: Format, picture: Picture, options: WriteOptions
) -> list[str]:
    pixels = _host_pixels(picture.pixels)
    height, width, channels = pixels.shape
    if max(width, height) > form.longest_side:
        raise LimitError(
            f"{name} would be {width}x{height}, but {form.name} holds at most "
            f"{form.longest_side} pixels a side; write PNG or TIFF."
        )
    metadata, notes = _described(name, form, picture.metadata, (width, height), options)
    metadata, lost = metadata.for_output(name, (width, height), form.name == "TIFF")
    notes += lost
    if channels in (2, 4) and "alpha" not in form.holds:
        pixels = colour.flattened(pixels, rgb_of(options.background or "white"))
        if options.background is None:
            notes.append(
                f"{name} was written without alpha, which {form.name} lacks, on white; "
                "PNG keeps it, and --background sets the colour."
            )
    profile = metadata.profile_for(channels)
    if profile and channels >= 3 and "profile" not in form.holds and not colour.is_srgb(profile):
        notes.append(f"{name} was written without the colour profile; PNG, JPEG and TIFF keep it.")
    assert form.encode
    form.encode(OutputFile(stream, name, options, notes), Picture(pixels, metadata))
    return notes


def _described(
    name: str, form: Format, metadata: Metadata, size: tuple[int, int], options: WriteOptions
) -> tuple[Metadata, list[str]]:
    """With the descriptions that were asked for. Their loss is news only to one who asked."""
    kept, notes = metadata.chosen(options.metadata, name, size)
    if "descriptions" in form.holds:
        return kept, notes
    is_missed = options.metadata == "all" and not kept.descriptions.is_empty
    note = f"{name} was written without Exif, XMP and IPTC; PNG, JPEG and TIFF keep them."
    return kept, [note] * is_missed


def _host_pixels(image: Any) -> np.ndarray:
    """The image as H×W×C on the host."""
    if hasattr(image, "__cuda_array_interface__") and hasattr(image, "get"):
        image = image.get()
    if not isinstance(image, np.ndarray):
        raise TypeError(f"image must be a NumPy or CuPy array, not {type(image).__name__}.")
    if image.dtype != np.uint8:
        raise TypeError(f"image must be uint8, not {image.dtype}; scale it to 0..255 and cast it.")
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise ArgumentError(
            f"image must be H×W, or H×W×C with 1 to 4 channels, not of shape {image.shape}."
        )
    return np.atleast_3d(np.asarray(image))
