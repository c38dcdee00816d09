"""PNG through Pillow, with what it gets wrong put right: 16-bit samples and colour keys."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.descriptions import iptc
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats import png16
from gpu_lab._io.formats.png_strategy import strategy_for
from gpu_lab._io.picture import Photometric, Picture, Stored

plugin = deferred("PIL.PngImagePlugin")

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGBA: 4}
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_BEST_DEFLATE_RATIO = 1032
_PIECE = 1 << 18
# What comes before the compressed part of a chunk.
_COMPRESSED = dict.fromkeys([b"zTXt", b"iCCP"], rb"[^\0]*\0\0")
_COMPRESSED[b"iTXt"] = rb"[^\0]*\0\x01\0[^\0]*\0[^\0]*\0"
# Adam7's passes, as the first column, first row, column step and row step of each.
_PASSES = [
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
]


def recognise(start: bytes) -> bool:
    return start.startswith(b"\x89PNG\r\n\x1a\n")


def decode(file: InputFile) -> Stored:
    width, height, depth, kind, interlaced = struct.unpack(">IIBB2xB", file.take(16, 13).data)
    if file.peek(12, 4) != b"IHDR" or kind not in _CHANNELS:
        raise file.damaged("its header is not valid")
    file.check_size(width, height)
    needed = _filtered_length(width, height, depth * _CHANNELS[kind], interlaced)
    file.require(needed // _BEST_DEFLATE_RATIO)
    _verify(file)
    _drop_large_text(file)
    small_chunks = {
        name: file.peek(offset, length)
        for name, offset, length in _chunks(file)
        if name in (b"tRNS", *_COLOUR_CHUNKS)
    }

    image = pillow.open_as(plugin.PngImageFile, file)
    stored = pillow.stored(image, _deep_samples(file, image, kind) if depth == 16 else None)
    # Pillow leaves rows blank when the compressed stream ends early, and does not say so.
    if _ends_blank(image) and _inflated_length(file, needed) < needed:
        raise file.cut_off()
    values = stored.samples
    if (key := small_chunks.pop(b"tRNS", None)) and kind in (_GREY, _RGB):
        values = np.dstack([values, _alpha_from_key(values, key, depth)])
    photometric = Photometric(65535) if depth == 16 else stored.photometric
    photometric = photometric._replace(is_bilevel=photometric.is_bilevel and not key)
    metadata = replace(stored.metadata, png_colour=tuple(small_chunks.items()))
    return Stored(values, photometric, metadata, stored.orientation)


def encode(file: OutputFile, picture: Picture) -> None:
    if picture.pixels.dtype == np.uint16:
        return png16.encode(file, picture, _encode_8_bits)
    _encode_8_bits(file, picture)


def _encode_8_bits(file: OutputFile, picture: Picture) -> None:
    chunks = plugin.PngInfo()
    for name, data in picture.metadata.png_colour:
        chunks.add(name, data)
    descriptions = picture.metadata.descriptions
    if descriptions.xmp:
        chunks.add_itxt("XML:com.adobe.xmp", descriptions.xmp.decode())
    if descriptions.iptc:  # as ImageMagick and ExifTool store it
        block = iptc.wrapped(descriptions.iptc)
        lines = block.hex("\n", -36)
        chunks.add_text("Raw profile type iptc", f"\niptc\n{len(block):8}\n{lines}\n")
    pillow.save(file, picture, "PNG", compress_type=strategy_for(picture.pixels), pnginfo=chunks)


def _chunks(file: InputFile) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and length of each chunk's data."""
    offset = 8
    while len(head := file.peek(offset, 8)) == 8 and head[4:] != b"IEND":
        length = int.from_bytes(head[:4])
        if not head[4:].isalpha():
            return
        yield head[4:], offset + 8, length
        offset += length + 12


def _verify(file: InputFile) -> None:
    """Pillow checks the checksums only of the chunks before the samples."""
    needed = (b"tRNS", *(b"acTL", b"fcTL", b"fdAT") * file.options.as_stored)
    for name, offset, length in _chunks(file):
        checksum, end = zlib.crc32(name), offset + length
        for start in range(offset, min(end, file.length), _PIECE):
            checksum = zlib.crc32(file.peek(start, min(_PIECE, end - start)), checksum)
        if file.peek(end, 4) == checksum.to_bytes(4):
            continue
        cause = f"the checksum of its {name.decode()} chunk fails"
        if name[:1].isupper() or name in needed:
            file.require(end + 4)
            raise file.damaged(cause)
        file.note(f"is damaged outside its pixels ({cause})")


def _drop_large_text(file: InputFile) -> None:
    """Pillow refuses a file over a text or profile that inflates past its limit."""
    large = []
    for name, offset, length in _chunks(file):
        if name in _COMPRESSED and length * _BEST_DEFLATE_RATIO > plugin.MAX_TEXT_CHUNK:
            data, stream = file.peek(offset, length), zlib.decompressobj()
            with suppress(zlib.error):
                if head := re.match(_COMPRESSED[name], data):
                    stream.decompress(data[head.end() :], plugin.MAX_TEXT_CHUNK)
                    large += [(offset - 8, offset + length + 4)] * bool(stream.unconsumed_tail)
    if not large:
        return
    file.note("has a text or colour profile that is too large to read, which was left out")
    kept = zip(
        [0, *(end for _, end in large)], [*(at for at, _ in large), file.length], strict=True
    )
    data = b"".join(file.peek(start, end - start) for start, end in kept)
    file.stream, file.length = io.BytesIO(data), len(data)


def _deep_samples(file: InputFile, image: pillow.PillowImage, kind: int) -> np.ndarray:
    """All 16 bits. Pillow keeps one byte of a colour sample, so ask it for each in turn."""
    if kind == _GREY:
        return pillow.array_of(image)
    if kind == _GREY_ALPHA:
        return _unpacked_as(image, "RGBA").view(">u2")
    values = pillow.array_of(image).astype(np.uint16)
    values <<= 8
    values |= _unpacked_as(pillow.open_as(plugin.PngImageFile, file), f"{image.mode};16L")
    return values


def _unpacked_as(image: pillow.PillowImage, raw_mode: str) -> np.ndarray:
    image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
    return pillow.array_of(image)


def _alpha_from_key(values: np.ndarray, chunk: bytes, depth: int) -> np.ndarray:
    white = (1 << depth) - 1
    key = np.frombuffer(chunk, ">u2", values.shape[2]) & white
    if depth < 8:
        key = key * (255 // white)  # as Pillow has scaled the pixels
    return (values != key).any(axis=2) * values.dtype.type(max(white, 255))


def _filtered_length(width: int, height: int, bits: int, interlaced: bool) -> int:
    """How many bytes the compressed stream must hold."""
    passes = _PASSES if interlaced else [(0, 0, 1, 1)]
    sizes = [(len(range(x, width, dx)), len(range(y, height, dy))) for x, y, dx, dy in passes]
    return sum(rows * (1 + (columns * bits + 7) // 8) for columns, rows in sizes if columns)


def _ends_blank(image: pillow.PillowImage) -> bool:
    """Whether either of the last two rows, one of which is stored last, is all zero."""
    return not all(row.any() for row in pillow.rows_of(image, image.height - 2, 2))


def _inflated_length(file: InputFile, enough: int) -> int:
    stream, total, step = zlib.decompressobj(), 0, 1 << 14
    for name, offset, length in _chunks(file):
        for start in range(0, length if name == b"IDAT" else 0, step):
            data = file.peek(offset + start, min(step, length - start))
            total += len(stream.decompress(data, enough - total))
            if total >= enough or stream.eof:
                return total
    return total
