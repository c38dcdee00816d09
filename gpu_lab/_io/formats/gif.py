"""GIF, through Pillow, which takes no notice of where a frame's data ends."""

import struct

from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile
from gpu_lab._io.picture import Stored

plugin = deferred("PIL.GifImagePlugin")

_EXTENSION, _FRAME, _TRAILER = b"!,;"
_STRAY = 16  # bytes of codes that may follow the last pixel


def recognise(start: bytes) -> bool:
    return start.startswith((b"GIF87a", b"GIF89a"))


def decode(file: InputFile) -> Stored:
    start, end = _first_frame(file)
    image, stream = pillow.open_as(plugin.GifImageFile, file), file.stream
    # The decoder takes whole blocks, so it cannot finish on this much unless it has too much.
    stops = max(end - 256 - _STRAY, start), end

    def read(count: int) -> bytes:
        at = stream.tell()
        return stream.read(min(count, next((stop - at for stop in stops if stop > at), 0)))

    image.load_read = read
    image.load()
    if stream.tell() <= stops[0]:
        file.note_surplus()
    return pillow.stored(image)


def _first_frame(file: InputFile) -> tuple[int, int]:
    """Where its data starts and ends. Each frame that will be read is checked."""
    data = file.peek(0, file.length)
    file.require(13)
    (width, height), at = struct.unpack_from("<HH", data, 6), 13 + _palette_bytes(data[10])
    frames: list[tuple[int, int]] = []
    while at < len(data) and data[at] != _TRAILER:
        if len(frames) > 1 and not file.options.as_stored:
            break
        kind, at = data[at], at + 1
        if kind == _FRAME and at + 9 <= len(data):
            left, top, columns, rows, flags = struct.unpack_from("<4HB", data, at)
            width, height = max(width, left + columns), max(height, top + rows)
            file.check_size(width, height)
            start = at + 10 + _palette_bytes(flags)
            frames.append((start, at := _after_blocks(data, start)))
        elif kind == _EXTENSION:
            at = _after_blocks(data, at + 1)
        elif kind or not data[at : at + 1].strip(b"\0"):  # some writers leave one stray zero
            file.note_damage("its blocks are out of order")
    if not frames:
        raise file.cut_off()
    if at >= len(data):
        file.note_damage("it has no end marker")
    return frames[0]


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def _after_blocks(data: bytes, at: int) -> int:
    while at < len(data) and data[at]:
        at += 1 + data[at]
    return at + 1
