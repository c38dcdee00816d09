"""What a caller may choose about reading and about writing."""

import numbers
import operator
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import MAX_PIXELS

ImageColor = deferred("PIL.ImageColor")

Colour = str | tuple[int, int, int]  # as CSS writes it, or 8-bit RGB

JPEG_QUALITY = 95
COMPRESSIONS = ("none", "deflate", "lzw", "zstd", "group4")
METADATA = ("public", "all", "none")


@dataclass(frozen=True)
class ReadOptions:
    gray: bool = False
    max_pixels: int = MAX_PIXELS
    scale_for: Callable[[tuple[int, int]], int] | None = None  # how far a size may be reduced
    as_stored: bool = False
    channel_axis: int | None = None  # of a .npy or Zarr array

    def __post_init__(self) -> None:
        if not isinstance(self.max_pixels, numbers.Real) or not self.max_pixels >= 1:
            raise ArgumentError(f"max_pixels must be a number from 1 up, not {self.max_pixels!r}.")


@dataclass(frozen=True)
class WriteOptions:
    """None leaves the choice to the format, or to the occasion."""

    jpeg_quality: int = JPEG_QUALITY
    quality: int | None = None
    compression: str | None = None
    metadata: str | None = None  # "public", unless a file replaces itself
    background: Colour | None = None  # white, with a warning
    force: bool = False  # lose what cannot be kept, with a warning, instead of refusing

    def __post_init__(self) -> None:
        _check_quality("jpeg_quality", self.jpeg_quality)
        if self.quality is not None:
            _check_quality("quality", self.quality)
        _check_choice("compression", self.compression, COMPRESSIONS)
        _check_choice("metadata", self.metadata, METADATA)
        if self.background is not None:
            rgb_of(self.background)


def wants_as_stored(given: bool | None) -> bool:
    """Where the caller does not say, the environment does."""
    if given is not None:
        return bool(given)
    value = os.environ.get("GPULAB_AS_STORED", "")
    if value.lower() not in ("", "0", "false", "no", "off", "1", "true", "yes", "on"):
        raise ArgumentError(f"GPULAB_AS_STORED must be 1 or 0, not {value!r}.")
    return value.lower() in ("1", "true", "yes", "on")


def rgb_of(colour: Colour) -> tuple[int, ...]:
    with suppress(TypeError, ValueError):
        levels = ImageColor.getrgb(colour) if isinstance(colour, str) else tuple(colour)
        if len(levels) == 3 and all(0 <= operator.index(level) <= 255 for level in levels):
            return tuple(map(int, levels))
    raise ArgumentError(
        f"background must be an opaque colour, such as white or '#336699', not {colour!r}."
    )


def _check_quality(name: str, quality: object) -> None:
    if isinstance(quality, bool) or not isinstance(quality, numbers.Integral):
        raise TypeError(f"{name} must be a whole number from 1 to 100, not {quality!r}.")
    if not 1 <= int(quality) <= 100:
        raise ArgumentError(f"{name} must be from 1 to 100, not {quality}.")


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise ArgumentError(
            f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {value!r}."
        )
