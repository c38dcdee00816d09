"""Windows and OS/2 bitmaps.

Pillow only writes them: it refuses most bit fields, 2-bit pixels, short OS/2 headers and run-length
data that ends early, and leaves out the colour profile.
"""

import struct
from typing import NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._io import pillow, samples
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.metadata import Metadata, resolution
from gpu_lab._io.picture import Photometric, Picture, Stored

_INCHES_PER_METRE = 1 / 0.0254
_FILE_HEADER = 14
_CORE_HEADER = 12  # OS/2 1.x: 16-bit sizes and 3-byte palette entries
_INFO = struct.Struct("<IiiHHIIiiII4I4s48xIII4x")  # version 5; older headers are its first part
_PLAIN, _RLE8, _RLE4, _FIELDS, _ALPHA_FIELDS = 0, 1, 2, 3, 6
_DEPTHS = {
    _PLAIN: (1, 2, 4, 8, 16, 24, 32),
    _RLE8: (8,),
    _RLE4: (4,),
    _FIELDS: (16, 24, 32),
    _ALPHA_FIELDS: (16, 32),
}
_END_OF_ROW, _END_OF_IMAGE, _MOVE = 0, 1, 2
_STRAY = 16  # bytes that may follow the codes


class _Header(NamedTuple):
    length: int
    width: int
    height: int  # negative when the top row comes first
    planes: int
    depth: int
    compression: int = _PLAIN
    data_length: int = 0
    x_per_metre: int = 0
    y_per_metre: int = 0
    colours: int = 0
    important_colours: int = 0
    red_mask: int = 0
    green_mask: int = 0
    blue_mask: int = 0
    alpha_mask: int = 0
    colour_space: bytes = b""
    intent: int = 0
    profile_offset: int = 0
    profile_length: int = 0


def recognise(start: bytes) -> bool:
    return start[:2] == b"BM" and not any(start[15:18])


def decode(file: InputFile) -> Stored:
    offset, header = _header(file)
    file.check_size(header.width, abs(header.height))
    if header.depth not in _DEPTHS.get(header.compression, ()):
        raise file.unsupported(f"a {header.depth}-bit BMP with compression {header.compression}")
    if header.depth <= 8:
        pixels, palette = _indices_and_palette(file, header, offset)
    else:
        pixels, palette = _direct_pixels(header, _rows(file, header, offset)), None
    profile = None
    if header.colour_space == b"DEBM":  # "MBED", little-endian
        profile = file.peek(_FILE_HEADER + header.profile_offset, header.profile_length)
    dpi = resolution(header.x_per_metre / _INCHES_PER_METRE, header.y_per_metre / _INCHES_PER_METRE)
    pixels = pixels if header.height < 0 else pixels[::-1]
    return Stored(pixels, Photometric(palette=palette), Metadata(profile, dpi))


def encode(file: OutputFile, picture: Picture) -> None:
    pillow.save(file, picture, "BMP")


def _header(file: InputFile) -> tuple[int, _Header]:
    offset, length = struct.unpack("<II", file.take(10, 8).data)
    if length == _CORE_HEADER:
        return offset, _Header(*struct.unpack("<IHHHH", file.take(_FILE_HEADER, length).data))
    if length < 16:
        raise file.damaged("its header is too short")
    file.require(_FILE_HEADER + length)
    compression = int.from_bytes(file.peek(30, 4), "little") if length >= 40 else _PLAIN
    with_masks = {_FIELDS: 52, _ALPHA_FIELDS: 56}.get(compression, 0)  # they may follow the header
    info = file.peek(_FILE_HEADER, max(length, with_masks))
    return offset, _Header(*_INFO.unpack_from(info.ljust(_INFO.size, b"\0")))


def _rows(file: InputFile, header: _Header, offset: int) -> np.ndarray:
    height, bits = abs(header.height), header.width * header.depth
    used, stride = (bits + 7) // 8, (bits + 31) // 32 * 4
    data = file.take(offset, (height - 1) * stride + used)  # the last padding may be missing
    file.check_rest(offset + height * stride, min(4 * height, stride), _end(file, header))
    return np.ndarray((height, used), np.uint8, data, strides=(stride, 1))


def _direct_pixels(header: _Header, rows: np.ndarray) -> np.ndarray:
    stored = rows.reshape(len(rows), header.width, -1)
    masks = [header.red_mask, header.green_mask, header.blue_mask]
    has_fields = header.compression != _PLAIN and any(masks)
    if header.depth == 24 or (header.depth == 32 and not has_fields and not header.alpha_mask):
        return samples.swap_red_and_blue(stored[..., :3])
    if not has_fields:
        masks = [0x7C00, 0x03E0, 0x001F] if header.depth == 16 else [0xFF0000, 0xFF00, 0xFF]
    words, every_bit = stored.view(f"<u{header.depth // 8}")[..., 0], (1 << header.depth) - 1
    pixels = samples.split_fields(words, [m & every_bit for m in (*masks, header.alpha_mask)])
    return pixels if pixels[..., 3].any() else pixels[..., :3]


def _indices_and_palette(file: InputFile, header: _Header, offset: int) -> tuple[np.ndarray, ...]:
    start, size = _FILE_HEADER + header.length, 3 if header.length == _CORE_HEADER else 4
    count = min(header.colours or 256, 1 << header.depth)
    if offset <= start:  # some writers forget the palette when they count
        offset = start + count * size
    count = min(count, (offset - start) // size)
    if not count:
        raise file.damaged("it has no palette")
    palette = file.take(start, count * size).reshape(count, size)[:, 2::-1]
    if header.compression == _PLAIN:
        indices = samples.unpack_bits(_rows(file, header, offset), header.depth, header.width)
    else:
        indices = _expand_runs(file, header, offset)
    return indices[..., None], palette


def _expand_runs(file: InputFile, header: _Header, offset: int) -> np.ndarray:
    """Palette indices from RLE8 or RLE4 codes. Pixels that the codes skip take entry 0."""
    codes, width, height = file.peek(offset, file.length), header.width, abs(header.height)
    per_byte = 8 // header.depth
    unpacked = [bytes([byte] if per_byte == 1 else divmod(byte, 16)) for byte in range(256)]
    indices = np.zeros((height, width), np.uint8)
    flat, at, x, y = indices.reshape(-1).data, 0, 0, 0
    while y < height and (y < height - 1 or x < width):
        if at + 2 > len(codes):
            raise file.cut_off()
        count, value = codes[at : at + 2]
        at, run = at + 2, b""
        if count:
            run = (unpacked[value] * count)[:count]
        elif value == _END_OF_ROW:
            x, y = 0, y + 1
        elif value == _END_OF_IMAGE:
            file.check_rest(offset + at, _STRAY, _end(file, header))
            return indices
        else:
            length = 2 if value == _MOVE else ceil_div(value, per_byte)
            file.require(offset + at + length)
            body, at = codes[at : at + length], at + length + length % 2
            if value == _MOVE:
                x, y = x + body[0], y + body[1]
            else:
                run = b"".join(map(unpacked.__getitem__, body))[:value]
        if run := run[: max(0, width - x)]:
            flat[y * width + x : y * width + x + len(run)] = run
            x += len(run)
    if codes[at - 4 : at + 2] == bytes(6):  # empty rows, and no end
        file.note_zeros()
    file.check_rest(offset + at, _STRAY, _end(file, header))
    return indices


def _end(file: InputFile, header: _Header) -> int:
    """Of the room for pixels: a profile, or its name, comes after them."""
    has_profile = header.colour_space in (b"DEBM", b"KNIL")
    return _FILE_HEADER + header.profile_offset if has_profile else file.length
