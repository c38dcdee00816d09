"""What a caller may choose about reading and about writing."""

import numbers
from dataclasses import dataclass

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import MAX_PIXELS

JPEG_QUALITY = 95


@dataclass(frozen=True)
class ReadOptions:
    gray: bool = False
    max_pixels: int = MAX_PIXELS

    def __post_init__(self) -> None:
        if not isinstance(self.max_pixels, numbers.Real) or not self.max_pixels >= 1:
            raise ArgumentError(f"max_pixels must be a number from 1 up, not {self.max_pixels!r}.")


@dataclass(frozen=True)
class WriteOptions:
    jpeg_quality: int = JPEG_QUALITY

    def __post_init__(self) -> None:
        quality = self.jpeg_quality
        if isinstance(quality, bool) or not isinstance(quality, numbers.Integral):
            raise TypeError(f"jpeg_quality must be a whole number from 1 to 100, not {quality!r}.")
        if not 1 <= int(quality) <= 100:
            raise ArgumentError(f"jpeg_quality must be from 1 to 100, not {quality}.")
