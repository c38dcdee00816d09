"""AVIF, through Pillow."""

import re

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import Error, FileError
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats import heif_items
from gpu_lab._io.picture import Picture, Stored

plugin = deferred("PIL.AvifImagePlugin")

_QUALITY = 80
_FULL_CHROMA_FROM = 90


def recognise(start: bytes) -> bool:
    brands = start[8 : int.from_bytes(start[:4])]
    return start[4:8] == b"ftyp" and (b"avif" in brands or b"avis" in brands)


def decode(file: InputFile) -> Stored:
    _require_codec(file.name)
    heif_items.check(file)
    try:
        return pillow.stored(pillow.open_as(plugin.AvifImageFile, file))
    except Error:
        raise
    except Exception:  # damaged Exif fails the whole file, unless its item is of an unknown type
        data, found = re.subn(
            rb"(?s)(infe.{8})Exif", rb"\1none", file.peek(0, file.length), count=1
        )
        if not found:
            raise
    return pillow.stored(pillow.open_as(plugin.AvifImageFile, file.part(data)), damaged=("Exif",))


def encode(file: OutputFile, picture: Picture) -> None:
    _require_codec(file.name)
    quality = int(file.options.quality or _QUALITY)
    is_full = quality >= _FULL_CHROMA_FROM and picture.pixels.shape[2] > 1
    settings = {"subsampling": "4:4:4"} if is_full else {}
    if picture.pixels.shape[2] == 2:
        picture = pillow.as_colour(picture)
    pillow.save_with_xmp(file, picture, "AVIF", quality=quality, **settings)


def _require_codec(name: str) -> None:
    if not plugin.SUPPORTED:
        raise FileError(f"{name} needs AVIF, which this Pillow lacks; install Pillow's own wheel.")
