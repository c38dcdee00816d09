"""GIF, through Pillow."""

from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile
from gpu_lab._io.picture import Stored

plugin = deferred("PIL.GifImagePlugin")


def recognise(start: bytes) -> bool:
    return start.startswith((b"GIF87a", b"GIF89a"))


def decode(file: InputFile) -> Stored:
    return pillow.stored(pillow.open_as(plugin.GifImageFile, file))
