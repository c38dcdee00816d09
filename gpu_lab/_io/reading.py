"""Recognising a file by its content, and decoding it."""

import io
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpu_lab._base.errors import Error, FileError, LimitError
from gpu_lab._base.storage import PathLike
from gpu_lab._io import bmp, pnm, tga
from gpu_lab._io.picture import Picture, Source
from gpu_lab._io.samples import to_gray

_SIGNATURE_LENGTH = 18
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FORMATS = "TGA, BMP, PNG, JPEG, TIFF, PNM, GIF or WebP"


def decode_file(path: PathLike, *, gray: bool, max_pixels: int) -> tuple[Picture, list[str]]:
    """The picture, and a sentence for each thing that was set aside."""
    with Path(path).open("rb") as file:
        seekable = file if file.seekable() else io.BytesIO(file.read())
        source = Source(seekable, os.fspath(path), max_pixels)
        try:
            picture = _decode(source)
            pixels = to_gray(picture.pixels) if gray else picture.pixels
            if pixels.ndim == 3 and pixels.shape[2] == 1:
                pixels = pixels[..., 0]
            picture.pixels = np.require(pixels, requirements=["C", "W"])
        except MemoryError:
            raise LimitError(
                f"{source.name} does not fit in the free memory; free some or use --tile."
            ) from None
    return picture, source.notes


def is_image(path: Path) -> bool:
    """Whether the file starts as an image does."""
    with path.open("rb") as file:
        return _decoder_for(file.read(_SIGNATURE_LENGTH)) is not None


def _decode(source: Source) -> Picture:
    if not source.length:
        raise FileError(f"{source.name} is empty; copy or save it again.")
    decoder = _decoder_for(source.peek(0, _SIGNATURE_LENGTH))
    if decoder is None:
        raise FileError(f"{source.name} is not an image that gpulab reads; use {_FORMATS}.")
    try:
        return decoder(source)
    except (Error, MemoryError):
        raise
    except Exception as error:  # Pillow meets damage with almost any type of exception
        if isinstance(error, OSError) and error.errno is not None:
            raise
        if "truncated" in str(error).lower():
            raise source.cut_off() from error
        raise source.damaged("its content cannot be decoded") from error


def _decoder_for(start: bytes) -> Callable[[Source], Picture] | None:
    """Pillow is imported only for the formats that need it."""
    if start.startswith(b"\x89PNG\r\n\x1a\n"):
        from gpu_lab._io.png import decode as decode_png

        return decode_png
    if start.startswith(TIFF_SIGNATURES):
        from gpu_lab._io.tiff import decode as decode_tiff

        return decode_tiff
    if start.startswith(b"\xff\xd8\xff"):
        from gpu_lab._io.pillow import decode_jpeg

        return decode_jpeg
    if start.startswith((b"GIF87a", b"GIF89a")):
        from gpu_lab._io.pillow import decode_gif

        return decode_gif
    if start[8:15] == b"WEBPVP8":
        from gpu_lab._io.pillow import decode_webp

        return decode_webp
    return next((own.decode for own in (bmp, pnm, tga) if own.accepts(start)), None)
