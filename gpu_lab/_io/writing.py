"""Fitting a picture to its format, and writing the file whole or not at all."""

import io
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._io import colour
from gpu_lab._io.capacity import holds, holds_type, types_of
from gpu_lab._io.destination import check_output, extension_of
from gpu_lab._io.files import OutputFile
from gpu_lab._io.formats import EXTENSIONS, Format
from gpu_lab._io.options import WriteOptions, rgb_of
from gpu_lab._io.picture import Layout, Picture


def encode_file(
    path: PathLike,
    picture: Picture,
    options: WriteOptions,
    approve: Callable[[Path, list[str]], None] = lambda written, notes: None,
) -> list[str]:
    """Write the file. Returns a sentence for each thing that its format could not hold.

    `approve` sees the finished file and those sentences, and may raise to leave `path` as it was.
    """
    form = check_output(path)
    with replacing(path) as temporary:
        with temporary.open("w+b") as stream:
            notes = _encode(stream, os.fspath(path), form, picture, options)
        approve(temporary, notes)
    return notes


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
    pixels = _checked(host_array(picture.pixels), form.name)
    height, width, channels = pixels.shape[-3:]
    if max(width, height) > form.longest_side:
        raise LimitError(
            f"{name} would be {width}x{height}, but {form.name} holds at most "
            f"{form.longest_side} pixels a side; write PNG or TIFF."
        )
    notes: list[str] = []
    layout = fitted(picture._replace(pixels=pixels).layout, name, form.name, options, notes)
    photometric = layout.photometric
    if photometric.has_alpha(channels) and not holds(form.name, "alpha"):
        pixels = colour.flattened(pixels, rgb_of(options.background or "white"))
        if options.background is None:
            notes.append(
                f"{name} was written without alpha, which {form.name} lacks, on white; "
                "PNG keeps it, and --background sets the colour."
            )
    profile = layout.profile
    if (
        profile
        and channels >= 3
        and not holds(form.name, "profile")
        and not colour.is_srgb(profile)
    ):
        notes.append(f"{name} was written without the colour profile; PNG, JPEG and TIFF keep it.")
    assert form.encode
    form.encode(
        OutputFile(stream, name, options, notes), Picture(pixels, layout.metadata, photometric)
    )
    return notes


def fitted(
    layout: Layout, name: str, format: str, options: WriteOptions, notes: list[str]
) -> Layout:
    """With the metadata that was asked for and that the format holds. `notes` hears of the rest."""
    size = layout.shape[:2]
    metadata, damaged = layout.metadata.chosen(options.metadata, name, size)
    if holds(format, "descriptions"):
        notes += damaged
    elif options.metadata == "all" and not metadata.descriptions.is_empty:  # news to one who asked
        notes.append(
            f"{name} was written without Exif, XMP and IPTC; PNG, JPEG and TIFF keep them."
        )
    if format == "TIFF":
        tags = metadata.tiff and metadata.tiff.resized(size)
        return layout._replace(metadata=replace(metadata, tiff=tags))
    tags, nodata = metadata.tiff, layout.photometric.nodata
    lost = {
        "GeoTIFF tags": tags and tags.is_placed,
        f"{tags and tags.kind} metadata": tags and tags.kind in ("ImageJ", "OME"),
        f"no-data value {nodata}": nodata is not None,
        "mask": layout.has_mask,
    }
    notes += [left_out(name, what) for what in lost if lost[what]]
    return layout._replace(metadata=replace(metadata, tiff=None))


def left_out(name: str, what: str) -> str:
    verb = "were" if what.endswith("tags") else "was"
    return f"{name} is not a TIFF, so the {what} {verb} left out."


def host_array(image: Any) -> np.ndarray:
    """An image or a stack of them, on the host and in its byte order."""
    if hasattr(image, "__cuda_array_interface__") and hasattr(image, "get"):
        image = image.get()
    if not isinstance(image, np.ndarray):
        raise TypeError(f"image must be a NumPy or CuPy array, not {type(image).__name__}.")
    if image.ndim not in (2, 3, 4) or not image.size:
        raise ArgumentError(f"image must be H×W, H×W×C or K×H×W×C, not of shape {image.shape}.")
    return np.asarray(image, None if image.dtype.isnative else image.dtype.newbyteorder())


def _checked(image: np.ndarray, format: str) -> np.ndarray:
    """With an axis for the channels."""
    if not holds_type(format, image.dtype):
        names = " or ".join(map(str, types_of(format))) if format != "TIFF" else "numbers"
        remedy = "write a TIFF, or " * holds_type("TIFF", image.dtype)
        raise TypeError(
            f"For {format}, image must be {names}, not {image.dtype}; "
            f"{remedy}scale it to 0..255 and cast it to uint8."
        )
    pixels = np.atleast_3d(image)
    if not holds(format, "pages") and (pixels.ndim > 3 or pixels.shape[2] > 4):
        raise ArgumentError(
            f"For {format}, image must be H×W, or H×W×C with 1 to 4 channels, "
            f"not of shape {image.shape}; a TIFF holds more."
        )
    return pixels
