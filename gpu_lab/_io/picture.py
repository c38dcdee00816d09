"""An image as its file stores it, and as a viewer shows it."""

from typing import Literal, NamedTuple

import numpy as np

from gpu_lab._io.metadata import Metadata

Model = Literal["plain", "inverted", "CMYK", "YCbCr", "LAB"]  # plain is grey or RGB


class Photometric(NamedTuple):
    """What stored samples mean. The colours come first, then any alpha, then any other bands."""

    white: int = 255  # the largest whole number at the file's depth
    model: Model = "plain"
    palette: np.ndarray | None = None  # rows of 8-bit RGB or RGBA, which the first sample indexes
    is_premultiplied: bool = False
    shown: int = 4  # at most so many samples of a pixel are colour and alpha
    profile: bytes | None = None  # ICC, for CMYK


class Stored(NamedTuple):
    """What a decoder gives: H×W×C samples at the file's own depth."""

    samples: np.ndarray
    photometric: Photometric = Photometric()
    metadata: Metadata = Metadata()
    orientation: object = 1  # as Exif and TIFF number it


class Picture(NamedTuple):
    pixels: np.ndarray
    metadata: Metadata = Metadata()
