"""Truevision TGA 2.0: every image type, depth and origin in; the plainest form out."""

import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._io import pillow, samples
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.picture import Photometric, Picture, Stored
from gpu_lab._io.strict import Decoder
from gpu_lab._io.viewing import expand_palette

_HEADER = struct.Struct("<BBBHHBHHHHBB")
_FOOTER = struct.Struct("<II18s")
_SIGNATURE = b"TRUEVISION-XFILE.\0"
_EXTENSION_LENGTH = 495  # its last byte is the attribute type, which says what alpha means
_STRAIGHT_ALPHA, _PREMULTIPLIED_ALPHA = 3, 4

_MAPPED, _COLOUR, _GREY, _RUN_LENGTH = 1, 2, 3, 8
_COLOUR_DEPTHS = (15, 16, 24, 32)
_DEPTHS = {_MAPPED: (8, 16), _COLOUR: _COLOUR_DEPTHS, _GREY: (1, 8, 16)}
_LONGEST_RUN = 128
_STRAY = 32  # bytes that may follow the pixels
_PILLOW_MODES = {1: "L", 2: "I;16", 3: "RGB", 4: "RGBA"}  # by the bytes of a pixel
_PILLOW_LONGEST_ROW = 1 << 25
_RIGHT_FIRST, _TOP_FIRST = 0x10, 0x20


class _Header(NamedTuple):
    id_length: int
    has_map: int
    image_type: int
    map_first: int
    map_length: int
    map_depth: int
    x_origin: int
    y_origin: int
    width: int
    height: int
    depth: int
    descriptor: int

    @property
    def kind(self) -> int:
        return self.image_type & ~_RUN_LENGTH

    @property
    def map_offset(self) -> int:
        return _HEADER.size + self.id_length

    @property
    def map_bytes(self) -> int:
        return self.has_map * self.map_length * _whole_bytes(self.map_depth)


def recognise(start: bytes) -> bool:
    """TGA has no signature at its start, so see whether the header makes sense."""
    if len(start) < _HEADER.size:
        return False
    header = _Header(*_HEADER.unpack_from(start))
    return header.has_map <= 1 and header.depth in _DEPTHS.get(header.kind, ())


def decode(file: InputFile) -> Stored:
    header = _Header(*_HEADER.unpack(file.peek(0, _HEADER.size)))
    file.check_size(header.width, header.height)
    pixels = _in_order(_stored_pixels(file, header), header.descriptor)
    if header.kind == _COLOUR:
        pixels = _colours(pixels)
    elif header.kind == _MAPPED:
        indices, palette = _indices_and_palette(file, header, pixels)
        if file.options.as_stored and header.depth == 8 and palette.shape[1] == 3:
            unused = np.zeros((header.map_first, 3), np.uint8)
            return Stored(pixels, Photometric(palette=np.vstack([unused, palette])))
        pixels = expand_palette(indices, palette)
    return (
        _with_alpha(pixels, _attribute_type(file)) if pixels.shape[2] % 2 == 0 else Stored(pixels)
    )


def _whole_bytes(bits: int) -> int:
    return (bits + 7) // 8


def _stored_pixels(file: InputFile, header: _Header) -> np.ndarray:
    """Height × width × bytes of a pixel, in the file's order."""
    offset, size = header.map_offset + header.map_bytes, _whole_bytes(header.depth)
    count = header.height * (_whole_bytes(header.width) if header.depth == 1 else header.width)
    if header.image_type & _RUN_LENGTH:
        rows = _expand_packets(file, offset, count, size, header.height).reshape(header.height, -1)
    else:
        rows = file.take(offset, count * size).reshape(header.height, -1)
        file.check_rest(offset + rows.size, _STRAY, _end(file))
    if header.depth == 1:
        rows = samples.unpack_bits(rows, 1, header.width) * np.uint8(255)
    return rows.reshape(header.height, header.width, size)


def _expand_packets(file: InputFile, offset: int, count: int, size: int, rows: int) -> np.ndarray:
    """The bytes of `count` pixels of `size` bytes each."""
    file.require(offset + ceil_div(count, _LONGEST_RUN) * (1 + size))
    packets, mode = file.peek(offset, count * (1 + size)), _PILLOW_MODES[size]
    early = max(_end(file) - offset - _STRAY, 0)
    # Pillow refuses a run that passes the end of a row, so next it is given all as one row.
    for shape in [(count // rows, rows)] + [(count, 1)] * (count <= _PILLOW_LONGEST_ROW):
        with suppress(ValueError):
            image = pillow.Image.new(mode, shape, None)
            decoder = Decoder(image, "tga_rle", (mode, 1, 8 * size))
            decoder.feed(packets[:early])
            if decoder.is_done:
                file.check_rest(offset + early, _STRAY, _end(file))
            decoder.feed(packets[early:])
            if decoder.is_done:
                return np.frombuffer(image.tobytes(), np.uint8)
    pixels, at = bytearray(), 0
    while len(pixels) < count * size:
        if at >= len(packets):
            raise file.cut_off()
        code = packets[at]
        stored, repeats = (1, code - 127) if code >= 128 else (code + 1, 1)
        body = packets[at + 1 : at + 1 + stored * size]
        pixels += body * repeats if len(body) >= size else b""
        at += 1 + stored * size
    file.check_rest(offset + at, _STRAY, _end(file))
    return np.frombuffer(pixels, np.uint8, count * size)


def _end(file: InputFile) -> int:
    """Of the room for pixels; 0 if there are further areas, whose parts may lie anywhere."""
    footer = file.peek(max(file.length - _FOOTER.size, 0), _FOOTER.size)
    if not footer.endswith(_SIGNATURE):
        return file.length
    return 0 if any(footer[:8]) else file.length - _FOOTER.size


def _in_order(stored: np.ndarray, descriptor: int) -> np.ndarray:
    """Top row first and left to right."""
    if ways := {1: 2, 2: 4}.get(descriptor >> 6):  # TGA 1.0 could interleave rows
        order = np.argsort(np.arange(len(stored)) % ways, kind="stable")
        stored = stored[np.argsort(order)]
    rows = stored if descriptor & _TOP_FIRST else stored[::-1]
    return rows[:, ::-1] if descriptor & _RIGHT_FIRST else rows


def _colours(stored: np.ndarray) -> np.ndarray:
    if stored.shape[2] == 2:  # 5 bits a channel; writers disagree on the top bit, so ignore it
        return samples.split_fields(stored.view("<u2")[..., 0], [0x7C00, 0x03E0, 0x001F])
    return samples.swap_red_and_blue(stored)


def _indices_and_palette(
    file: InputFile, header: _Header, stored: np.ndarray
) -> tuple[np.ndarray, ...]:
    if not header.map_bytes or header.map_depth not in _COLOUR_DEPTHS:
        raise file.damaged("it has no usable colour map")
    entries = file.take(header.map_offset, header.map_bytes).reshape(1, header.map_length, -1)
    indices = stored.view(f"<u{stored.shape[2]}")[..., 0]
    if indices.min() < header.map_first or indices.max() >= header.map_first + header.map_length:
        raise file.damaged("a pixel lies outside its colour map")
    return indices - header.map_first, _colours(entries)[0]


def _attribute_type(file: InputFile) -> int | None:
    if file.length < _HEADER.size + _EXTENSION_LENGTH + _FOOTER.size:
        return None
    offset, _, signature = _FOOTER.unpack(file.peek(file.length - _FOOTER.size, _FOOTER.size))
    area = file.peek(offset, _EXTENSION_LENGTH)
    if signature != _SIGNATURE or offset < _HEADER.size or len(area) < _EXTENSION_LENGTH:
        return None
    return area[-1]


def _with_alpha(pixels: np.ndarray, attribute_type: int | None) -> Stored:
    if attribute_type in (_STRAIGHT_ALPHA, _PREMULTIPLIED_ALPHA):
        return Stored(pixels, Photometric(is_premultiplied=attribute_type == _PREMULTIPLIED_ALPHA))
    unused = attribute_type in (0, 1, 2) or not pixels[..., -1].any()
    return Stored(pixels[..., :-1] if unused else pixels)


def encode(file: OutputFile, picture: Picture) -> None:
    """Uncompressed, bottom row first and with no ID field, which minimal readers take."""
    if picture.layout.photometric.palette is not None:
        return pillow.save(file, picture, "TGA")
    pixels, write = picture.pixels, file.stream.write
    height, width, channels = pixels.shape
    kind, alpha_bits = _GREY if channels < 3 else _COLOUR, 0 if channels % 2 else 8
    write(_HEADER.pack(0, 0, kind, 0, 0, 0, 0, 0, width, height, 8 * channels, alpha_bits))
    for band in samples.bands(pixels):
        rows = pixels[::-1][band]
        write((rows.copy() if kind == _GREY else samples.swap_red_and_blue(rows)).data)
    if alpha_bits and not pixels[..., -1].any():
        # Without an extension area, alpha that is 0 everywhere would be read as unused.
        offset = _HEADER.size + pixels.size
        write(struct.pack("<H492xB", _EXTENSION_LENGTH, _STRAIGHT_ALPHA))
        write(_FOOTER.pack(offset, 0, _SIGNATURE))
