"""WebP, through Pillow."""

from dataclasses import replace

from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.picture import Picture, Stored

plugin = deferred("PIL.WebPImagePlugin")

_QUALITY = 90


def recognise(start: bytes) -> bool:
    return start[8:15] == b"WEBPVP8"


def decode(file: InputFile) -> Stored:
    file.require(8 + int.from_bytes(file.peek(4, 4), "little"))
    stored = pillow.stored(pillow.open_as(plugin.WebPImageFile, file))
    is_lossless = file.options.as_stored and _is_lossless(file)
    return stored._replace(metadata=replace(stored.metadata, is_lossless=is_lossless))


def _is_lossless(file: InputFile) -> bool:
    at = 12
    while len(head := file.peek(at, 8)) == 8 and head[:4] not in (b"VP8L", b"VP8 "):
        at += 8 + round_up(int.from_bytes(head[4:], "little"), 2)
    return head[:4] == b"VP8L"


def encode(file: OutputFile, picture: Picture) -> None:
    settings = {"quality": int(file.options.quality or _QUALITY)}
    if picture.metadata.is_lossless and file.options.quality is None:
        settings = {"lossless": True, "exact": True}
    pillow.save_with_xmp(file, pillow.as_colour(picture), "WEBP", **settings)
