"""Fitting a picture to its format, and writing the file whole or not at all."""

import os
from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._io.destination import check_output
from gpu_lab._io.files import OutputFile
from gpu_lab._io.options import WriteOptions
from gpu_lab._io.picture import Picture


def encode_file(path: PathLike, picture: Picture, options: WriteOptions) -> list[str]:
    """Write the file. Returns a sentence for each thing that its format could not hold."""
    name, form, pixels = os.fspath(path), check_output(path), _host_pixels(picture.pixels)
    height, width, channels = pixels.shape
    if max(width, height) > form.longest_side:
        raise LimitError(
            f"{name} would be {width}x{height}, but {form.name} holds at most "
            f"{form.longest_side} pixels a side; write PNG or TIFF."
        )
    metadata, notes = picture.metadata.for_output(name, (width, height), form.name == "TIFF")
    if channels in (2, 4) and "alpha" not in form.holds:
        pixels = pixels[..., :-1]
        notes.append(f"{name} was written without alpha, which {form.name} lacks; PNG keeps it.")
    profile = metadata.profile_for(channels)
    if profile and channels >= 3 and "profile" not in form.holds and not _is_srgb(profile):
        notes.append(f"{name} was written without the colour profile; PNG, JPEG and TIFF keep it.")
    assert form.encode
    with replacing(path) as temporary, temporary.open("wb") as stream:
        form.encode(OutputFile(stream, name, options, notes), Picture(pixels, metadata))
    return notes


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


def _is_srgb(profile: bytes) -> bool:
    """Viewers assume sRGB, so leaving that profile out changes nothing."""
    return any("sRGB".encode(encoding) in profile for encoding in ("ascii", "utf-16-be"))
