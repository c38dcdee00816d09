"""`-`, which is standard input as IN and standard output as OUT."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpu_lab._base.errors import ArgumentError, Error
from gpu_lab._io.formats import SIGNATURE_LENGTH, recognised

PIPE = "-"


class Piped(io.BytesIO):
    name = "<stdin>"

    def __str__(self) -> str:
        return self.name


def check_ends(reads: bool, writes: bool) -> None:
    if reads and (sys.stdin is None or sys.stdin.isatty()):
        raise ArgumentError("IN is -, but nothing is piped in; pipe an image in, or name a file.")
    if writes and (sys.stdout is None or sys.stdout.isatty()):
        raise ArgumentError("An image is not sent to a terminal; redirect it, or name a file.")


def piped_in(target: Path | None) -> Piped | Path:
    """Standard input; or `target`, if that is what it reads, so that replacing it is guarded."""
    with suppress(OSError):
        if target and os.path.samestat(os.fstat(sys.stdin.fileno()), target.stat()):
            return target
    return Piped(sys.stdin.buffer.read())


def own_extension(source: Piped | Path) -> str:
    """That of its format, by content, or .png for a format that is not written."""
    if isinstance(source, Piped):
        start = source.getvalue()[:SIGNATURE_LENGTH]
    else:
        with source.open("rb") as file:
            start = file.read(SIGNATURE_LENGTH)
    format = recognised(start)
    return format.extensions.split()[0] if format and format.encode else ".png"


@contextmanager
def piped_out(extension: str, notes: list[str]) -> Iterator[Path]:
    """A file that goes to standard output once it is whole: TIFF seeks, and a pipe cannot.

    `notes` and errors that name it come to say <stdout>.
    """
    with tempfile.TemporaryDirectory(prefix="gpulab-") as folder:
        path = Path(folder, "out" + extension)
        try:
            yield path
        except Error as error:
            error.args = (str(error).replace(str(path), "<stdout>"),)
            raise
        notes[:] = [note.replace(str(path), "<stdout>") for note in notes]
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
