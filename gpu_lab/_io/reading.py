"""Recognising a file by its content, decoding it, and making that a viewer's picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpu_lab._base.errors import FileError, LimitError
from gpu_lab._base.storage import PathLike
from gpu_lab._io.files import InputFile, opened
from gpu_lab._io.formats import FORMATS, SIGNATURE_LENGTH, recognised
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Picture, Stored
from gpu_lab._io.samples import upright
from gpu_lab._io.viewing import as_viewed, to_gray


def decode_file(path: PathLike | BinaryIO, options: ReadOptions) -> tuple[Picture, list[str]]:
    """The picture, and a sentence for each thing that was set aside."""
    with decoding(path, options) as file:
        return _viewed(file, stored_in(file)), list(dict.fromkeys(file.notes))


@contextmanager
def decoding(path: PathLike | BinaryIO, options: ReadOptions) -> Iterator[InputFile]:
    """The open file. Whatever goes wrong with it becomes one sentence."""
    with opened(path, options) as file:
        try:
            with file.decoding():
                yield file
        except MemoryError:
            raise LimitError(
                f"{file.name} does not fit in the free memory; free some or use --tile."
            ) from None


def is_image(path: Path) -> bool:
    """Whether the file starts as an image does."""
    with path.open("rb") as stream:
        return recognised(stream.read(SIGNATURE_LENGTH)) is not None


def stored_in(file: InputFile) -> Stored:
    if not file.length:
        raise FileError(f"{file.name} is empty; copy or save it again.")
    if format := recognised(file.peek(0, SIGNATURE_LENGTH)):
        return format.decode(file)
    *others, last = (format.name for format in FORMATS)
    raise FileError(
        f"{file.name} is not an image that gpulab reads; use {', '.join(others)} or {last}."
    )


def _viewed(file: InputFile, stored: Stored) -> Picture:
    pixels = upright(as_viewed(stored.samples, stored.photometric, file.note), stored.orientation)
    pixels = to_gray(pixels) if file.options.gray else pixels
    if pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    pixels = np.require(pixels, requirements=["C", "W"])
    return Picture(pixels, stored.metadata.upright(stored.orientation))
