"""The open files that decoders and encoders are given, and the words for damage."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gpu_lab._base.errors import Error, FileError
from gpu_lab._base.limits import check_size
from gpu_lab._base.storage import PathLike
from gpu_lab._io.options import ReadOptions, WriteOptions

MORE_FRAMES = "has several frames or pages; only the first frame was used"
_PADDING = b"\0\x1a \t\r\n"


class OutputFile(NamedTuple):
    stream: BinaryIO
    name: str
    options: WriteOptions
    notes: list[str]  # a sentence for each thing that the format could not hold


class InputFile:
    """Checked reads, errors that name the file, and notes on what was set aside."""

    def __init__(self, stream: BinaryIO, name: str, options: ReadOptions) -> None:
        self.stream = stream
        self.name = name
        self.options = options
        self.length = stream.seek(0, io.SEEK_END)
        self.notes: list[str] = []
        self.has_more_frames = False

    def peek(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes: fewer where the file ends."""
        self.stream.seek(min(offset, self.length))
        return self.stream.read(max(0, min(count, self.length - offset)))

    def take(self, offset: int, count: int) -> np.ndarray:
        """Exactly `count` bytes. Nothing is allocated for bytes that the file lacks."""
        self.require(offset + count)
        data = np.empty(count, np.uint8)
        self.stream.seek(offset)
        if self.stream.readinto(data) != count:  # type: ignore[attr-defined]
            raise self.cut_off()
        return data

    def require(self, length: int) -> None:
        if length > self.length:
            raise self.cut_off()

    def check_size(self, width: int, height: int) -> None:
        if width < 1 or height < 1:
            raise self.damaged(f"its size is given as {width}x{height}")
        check_size(self.name, width, height, self.options.max_pixels)

    def note(self, text: str) -> None:
        if (sentence := f"{self.name} {text}.") not in self.notes:
            self.notes.append(sentence)

    def note_damage(self, cause: str) -> None:
        """For a sign of damage in a file that still gives a picture."""
        self.note(f"seems damaged ({cause}), so its pixels may be wrong")

    def note_surplus(self) -> None:
        self.note_damage("it holds more data than a picture of its size")

    def note_zeros(self) -> None:
        self.note_damage("a part of its data is all zeros")

    def check_rest(self, start: int, least: int, end: int | None = None) -> None:
        """Bytes after the pixels, from `least` of them on, suggest that the header is wrong."""
        count = (self.length if end is None else end) - start
        if count >= least and self.peek(start, min(count, 1 << 20)).strip(_PADDING):
            self.note_surplus()

    def part(self, data: bytes) -> "InputFile":
        """Other bytes under this file's name, which add to its notes."""
        part = InputFile(io.BytesIO(data), self.name, self.options)
        part.notes = self.notes
        return part

    def note_more_frames(self) -> None:
        self.has_more_frames = True
        if not self.options.as_stored:
            self.note(f"{MORE_FRAMES}, but --as-stored keeps them")

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Libraries meet damage with almost any type of exception. Make it one sentence."""
        try:
            yield
        except (Error, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno is not None:
                raise
            if "truncated" in str(error).lower():
                raise self.cut_off() from error
            raise self.damaged("its content cannot be decoded") from error

    def cut_off(self) -> FileError:
        return cut_off(self.name)

    def damaged(self, cause: str) -> FileError:
        return FileError(f"{self.name} is damaged ({cause}); copy or save it again.")

    def unsupported(self, kind: str) -> FileError:
        return FileError(f"{self.name} is {kind}, which gpulab does not read; convert it to PNG.")


@contextmanager
def opened(source: PathLike | BinaryIO, options: ReadOptions) -> Iterator[InputFile]:
    """A file by its name, or the rest of a caller's open file, which is left open."""
    if isinstance(source, str | os.PathLike):
        with Path(source).open("rb") as stream:
            seekable = stream if stream.seekable() else io.BytesIO(stream.read())
            yield InputFile(seekable, os.fspath(source), options)
    else:
        check_binary(source, "read")
        name = getattr(source, "name", None)
        name = name if isinstance(name, str) else "<stream>"
        yield InputFile(io.BytesIO(source.read()), name, options)


def check_binary(stream: object, method: str) -> None:
    if isinstance(stream, io.TextIOBase):
        raise TypeError(f'The file is open as text; open it with "{method[0]}b".')
    if not hasattr(stream, method):
        remedy = "image comes second" if method == "write" else "put bytes in an io.BytesIO"
        raise TypeError(
            f"path must be a file's name or a binary file, not {type(stream).__name__}; {remedy}."
        )


def cut_off(path: PathLike) -> FileError:
    return FileError(f"{path} is cut off (truncated) before its last pixel; copy or save it again.")
