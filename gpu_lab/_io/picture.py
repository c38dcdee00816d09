"""An image as its file stores it, and as it is handed to a writer."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from gpu_lab._io.metadata import Metadata
from gpu_lab._model.geometry import Region, Shape

Model = Literal["plain", "inverted", "CMYK", "YCbCr", "LAB"]  # plain is grey or RGB
# Takes a region's H×W×C pixels, and its H×W×1 mask if the image has one.
Writer = Callable[[Region, np.ndarray, np.ndarray | None], None]


class Photometric(NamedTuple):
    """What stored samples mean. The colours come first, then any alpha, then any other bands."""

    white: int = 255  # the largest whole number at the file's depth
    model: Model = "plain"
    palette: np.ndarray | None = None  # rows of 8-bit RGB or RGBA, which the first sample indexes
    is_premultiplied: bool = False
    shown: int = 4  # at most so many samples of a pixel are colour and alpha
    profile: bytes | None = None  # ICC, for CMYK
    colours: int | None = None  # how many are colour, where their number alone does not tell
    nodata: float | None = None
    is_bilevel: bool = False  # stored in one bit, and held as 0 and 255

    @classmethod
    def of(cls, dtype: np.dtype, channels: int) -> "Photometric":
        """For a bare array: grey or RGB, with or without alpha, or else bands."""
        white = (1 << 8 * dtype.itemsize) - 1
        return cls(white, shown=1, colours=1) if channels > 4 else cls(white)

    def colours_of(self, channels: int) -> int:
        return self.colours or (4 if self.model == "CMYK" else 1 if channels < 3 else 3)

    def has_alpha(self, channels: int) -> bool:
        return min(self.shown, channels) > self.colours_of(channels)


class Stored(NamedTuple):
    """What a decoder gives: H×W×C samples at the file's own depth."""

    samples: np.ndarray
    photometric: Photometric = Photometric()
    metadata: Metadata = Metadata()
    orientation: object = 1  # as Exif and TIFF number it
    mask: np.ndarray | None = None  # H×W×1, and 0 where a pixel is missing


class Layout(NamedTuple):
    """All of an image but its samples."""

    array_shape: tuple[int, ...]  # H×W or H×W×C
    dtype: np.dtype = np.dtype(np.uint8)
    photometric: Photometric = Photometric()
    metadata: Metadata = Metadata()
    has_mask: bool = False

    @property
    def shape(self) -> Shape:
        return Shape.of(self.array_shape)

    @property
    def region(self) -> Region:
        return Region(0, 0, *self.shape[:2])

    @property
    def profile(self) -> bytes | None:
        """The colour profile, if it describes these samples."""
        photometric, profile = self.photometric, self.metadata.profile
        if photometric.model in ("CMYK", "LAB"):
            return profile if profile and profile[16:20].upper().strip() in b"CMYK LAB" else None
        colours = photometric.colours_of(self.shape.channels)
        return self.metadata.profile_for(colours if photometric.palette is None else 3)


class Picture(NamedTuple):
    pixels: np.ndarray
    metadata: Metadata = Metadata()
    photometric: Photometric | None = None  # None for a bare array

    @property
    def layout(self) -> Layout:
        """Of H×W×C pixels, or of each in a stack of such."""
        shape, dtype = self.pixels.shape[-3:], self.pixels.dtype
        photometric = self.photometric or Photometric.of(dtype, shape[2])
        return Layout(shape, dtype, photometric, self.metadata)
