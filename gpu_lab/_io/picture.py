"""What a file holds, and what every decoder is given."""

import io
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Self

import numpy as np

from gpu_lab._base.errors import FileError
from gpu_lab._base.limits import check_size
from gpu_lab._base.storage import PathLike
from gpu_lab._io.geotiff import Georeference

INCHES_PER_METRE = 1 / 0.0254


@dataclass(frozen=True)
class Metadata:
    """What is carried from an input file to the output file."""

    profile: bytes | None = None  # ICC
    dpi: tuple[float, float] | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # chunks that stand in for a profile
    georeference: Georeference | None = None

    def profile_for(self, channels: int) -> bytes | None:
        """The profile, if it describes pixels of this kind. Its header names their space."""
        space = b"GRAY" if channels < 3 else b"RGB "
        return self.profile if self.profile and self.profile[16:20] == space else None

    def for_output(self, name: str, size: tuple[int, int], is_tiff: bool) -> tuple[Self, list[str]]:
        """Without GeoTIFF tags that would not hold, and a sentence if so."""
        notes = self.georeference.why_lost(name, size, is_tiff) if self.georeference else []
        return (replace(self, georeference=None) if notes else self), notes


@dataclass
class Picture:
    pixels: np.ndarray
    metadata: Metadata = field(default_factory=Metadata)


class Source:
    """An open file being decoded: checked reads, its errors, and notes on what was set aside."""

    def __init__(self, file: BinaryIO, name: str, max_pixels: int) -> None:
        self.file = file
        self.name = name
        self.max_pixels = max_pixels
        self.length = file.seek(0, io.SEEK_END)
        self.notes: list[str] = []

    def peek(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes: fewer where the file ends."""
        self.file.seek(min(offset, self.length))
        return self.file.read(max(0, min(count, self.length - offset)))

    def take(self, offset: int, count: int) -> np.ndarray:
        """Exactly `count` bytes. Nothing is allocated for bytes that the file lacks."""
        self.require(offset + count)
        data = np.empty(count, np.uint8)
        self.file.seek(offset)
        if self.file.readinto(data) != count:  # type: ignore[attr-defined]
            raise self.cut_off()
        return data

    def require(self, length: int) -> None:
        if length > self.length:
            raise self.cut_off()

    def check_size(self, width: int, height: int) -> None:
        if width < 1 or height < 1:
            raise self.damaged(f"its size is given as {width}x{height}")
        check_size(self.name, width, height, self.max_pixels)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name} {text}.")

    def note_more_frames(self) -> None:
        self.note("has several frames or pages; only the first frame was used")

    def cut_off(self) -> FileError:
        return cut_off(self.name)

    def damaged(self, cause: str) -> FileError:
        return FileError(f"{self.name} is damaged ({cause}); copy or save it again.")

    def unsupported(self, kind: str) -> FileError:
        return FileError(f"{self.name} is {kind}, which gpulab does not read; convert it to PNG.")


def cut_off(path: PathLike) -> FileError:
    return FileError(f"{path} is cut off (truncated) before its last pixel; copy or save it again.")


def resolution(x: float, y: float) -> tuple[float, float] | None:
    """Dots per inch, or None for the zeros and nonsense that files use for 'unknown'."""
    return (float(x), float(y)) if 0 < x < 1e7 and 0 < y < 1e7 else None
