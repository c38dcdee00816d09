"""WebP, through Pillow."""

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
    return pillow.stored(pillow.open_as(plugin.WebPImageFile, file))


def encode(file: OutputFile, picture: Picture) -> None:
    quality = int(file.options.quality or _QUALITY)
    pillow.save_with_xmp(file, pillow.as_colour(picture), "WEBP", quality=quality)
