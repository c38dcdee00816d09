"""WebP, through Pillow."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.picture import Picture, Stored

plugin = deferred("PIL.WebPImagePlugin")

_QUALITY = 90
_FRAME_HEADER = 16
_MANY_ZEROS, _STRAY = 32, 16  # bytes


def recognise(start: bytes) -> bool:
    return start[8:15] == b"WEBPVP8"


def decode(file: InputFile) -> Stored:
    file.require(8 + int.from_bytes(file.peek(4, 4), "little"))
    if file.peek(12, 4) == b"VP8X":  # the decoder allocates its canvas at once
        file.check_size(*(1 + int.from_bytes(file.peek(at, 3), "little") for at in (24, 27)))
    stored = pillow.stored(pillow.open_as(plugin.WebPImageFile, file))
    check_frames(file)
    is_lossless = file.options.as_stored and any(name == b"VP8L" for name, *_ in _chunks(file))
    return stored._replace(metadata=replace(stored.metadata, is_lossless=is_lossless))


def _chunks(file: InputFile) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and length of each chunk's data, with those inside an animation's frames."""
    at, end = 12, 8 + int.from_bytes(file.peek(4, 4), "little")
    while at < end and len(head := file.peek(at, 8)) == 8:
        length = int.from_bytes(head[4:], "little")
        yield head[:4], at + 8, length
        at += 8 + (_FRAME_HEADER if head[:4] == b"ANMF" else round_up(length, 2))


def check_frames(file: InputFile) -> None:
    """WebP has no checksum, and zeros are valid codes: those of a flat area.

    But after zeros that were not written, the decoder runs out of data, which it reports, or has
    some left. So a frame with many is decoded again without its last bytes, which must fail.
    """
    frames = (chunk for chunk in _chunks(file) if chunk[0] in (b"VP8 ", b"VP8L"))
    for name, offset, length in islice(frames, None if file.options.as_stored else 1):
        if bytes(_MANY_ZEROS) in (data := file.peek(offset, length)):
            data = data[: (len(data) - _STRAY) // 2 * 2]
            header = struct.pack("<4sI4s4sI", b"RIFF", 12 + len(data), b"WEBP", name, len(data))
            with suppress(OSError, EOFError):
                pillow.open_as(plugin.WebPImageFile, file.part(header + data)).load()
                file.note_zeros()


def encode(file: OutputFile, picture: Picture) -> None:
    settings = {"quality": int(file.options.quality or _QUALITY)}
    if picture.metadata.is_lossless and file.options.quality is None:
        settings = {"lossless": True, "exact": True}
    pillow.save_with_xmp(file, pillow.as_colour(picture), "WEBP", **settings)
