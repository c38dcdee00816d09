"""JPEG, through Pillow."""

import re
from contextlib import suppress
from dataclasses import replace

from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.picture import Picture, Stored

plugin = deferred("PIL.JpegImagePlugin")

_EXIF_RESOLUTION = 282
_FULL_CHROMA_FROM = 90  # at such qualities halved chroma would be the largest loss


def recognise(start: bytes) -> bool:
    return start.startswith(b"\xff\xd8\xff")


def decode(file: InputFile) -> Stored:
    image = pillow.open_as(plugin.JpegImageFile, file)
    # libjpeg invents the blocks that a file lacks. Huffman codes spend a bit or more on each.
    too_short = file.length * 8 < image.width * image.height // 64
    if too_short and not re.search(rb"\xff[\xc9\xca]\x00", file.peek(0, file.length)):
        raise file.cut_off()
    if _has_more_pictures(image):
        file.note_more_frames()
    stored = pillow.stored(image)
    if image.info.get("jfif_unit") in (1, 2) or _EXIF_RESOLUTION in pillow.exif_tags(image):
        return stored
    return stored._replace(metadata=replace(stored.metadata, dpi=None))  # Pillow makes up 72


def _has_more_pictures(image: pillow.PillowImage) -> bool:
    """Whether a JPEG's multi-picture index lists more than previews of the first."""
    with suppress(Exception):  # no index, or a damaged one
        entries = image._getmp()[0xB002][1:]
        return any("Thumbnail" not in entry["Attribute"]["MPType"] for entry in entries)
    return False


def encode(file: OutputFile, picture: Picture) -> None:
    if max(picture.metadata.dpi or [0]) > 65535:
        picture = picture._replace(metadata=replace(picture.metadata, dpi=None))
    quality = int(file.options.jpeg_quality)
    subsampling = 0 if quality >= _FULL_CHROMA_FROM else 2
    pillow.save(file, picture, "JPEG", quality=quality, subsampling=subsampling)
