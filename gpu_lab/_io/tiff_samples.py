"""A TIFF page's samples, in any layout: strips or tiles, interleaved or planar, any depth.

Pillow knows a fixed list of layouts, and misreads some planar and 16-bit ones. So it is asked
only to decompress: the pieces are shown to it as the strips of a plain 8-bit grey image.
"""

import ctypes
import io
import struct
from contextlib import suppress
from itertools import accumulate

import numpy as np
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2, TiffImageFile

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._io import pillow, samples
from gpu_lab._io.picture import Source

Tag = ExifTags.Base
_UNCOMPRESSED, _PACKBITS = 1, 32773
# A bound on how far each compression shrinks data. The others are LZW, Deflate (twice), LZMA
# and Zstandard, and only they have predictors.
_BEST_RATIO = {
    _UNCOMPRESSED: 1,
    _PACKBITS: 64,
    5: 4096,
    8: 1032,
    32946: 1032,
    34925: 8192,
    50000: 65536,
}
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3
_NUMBER_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}
_DEPTHS = {"u": range(1, 33), "i": (8, 16, 32), "f": (16, 32, 64)}
_LARGEST_IDLE_TILE = 1 << 24  # pixels by which tiles may overhang a small image
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


# libtiff prints its errors, besides failing, and Pillow has no switch for that.
with suppress(OSError, AttributeError):
    ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler(None)


class StoredImage(TiffImageFile):
    """Pillow's decoder without its own pixel limit, and without turning the picture."""

    def load_prepare(self) -> None:
        if self.tile:
            self._size = self.tag_v2[Tag.ImageWidth], self.tag_v2[Tag.ImageLength]
            self.im = Image.new(self.mode, self.size, None).im

    def load_end(self) -> None:
        pass


def pieces(tags: ImageFileDirectory_v2) -> list[tuple[int, int]]:
    """The offset and length of each strip or tile."""
    offsets = tags.get(Tag.TileOffsets) or tags.get(Tag.StripOffsets, ())
    lengths = tags.get(Tag.TileByteCounts) or tags.get(Tag.StripByteCounts) or [0] * len(offsets)
    return list(zip(offsets, lengths, strict=False))


def can_read(tags: ImageFileDirectory_v2) -> bool:
    depths = set(tags.get(Tag.BitsPerSample, (1,)))
    return (
        tags.get(Tag.Compression, _UNCOMPRESSED) in _BEST_RATIO
        and len(depths) == 1
        and depths.pop() in _DEPTHS.get(_number_kind(tags), ())
    )


def _number_kind(tags: ImageFileDirectory_v2) -> str:
    return _NUMBER_KINDS.get(tags.get(Tag.SampleFormat, (1,))[0], "")


def read(source: Source, tags: ImageFileDirectory_v2) -> np.ndarray:
    """Height × width × samples, as the numbers that the file holds."""
    width, height = tags[Tag.ImageWidth], tags[Tag.ImageLength]
    channels = tags.get(Tag.SamplesPerPixel, 1)
    planes = channels if tags.get(Tag.PlanarConfiguration) == 2 else 1
    tiled = Tag.TileWidth in tags
    piece_width = tags[Tag.TileWidth] if tiled else width
    piece_height = (
        tags[Tag.TileLength] if tiled else min(tags.get(Tag.RowsPerStrip) or height, height)
    )
    across, down = ceil_div(width, piece_width), ceil_div(height, piece_height)
    count = across * down
    rows = count * piece_height if tiled else height
    if rows * piece_width > 4 * width * height + _LARGEST_IDLE_TILE:
        raise source.damaged("its tiles are far larger than the picture")
    if len(stored := pieces(tags)) < count * planes:
        raise source.damaged("some of its strips or tiles are missing")

    channels //= planes
    row_bytes = (piece_width * channels * tags.get(Tag.BitsPerSample, (1,))[0] + 7) // 8
    layers = []
    for plane in range(planes):
        own = stored[plane * count : (plane + 1) * count]
        data = _piece_bytes(source, tags, own, (rows, row_bytes), piece_height)
        values = _numbers(tags, data, piece_width, channels)
        if tiled:
            grid = values.reshape(down, across, piece_height, piece_width, channels).swapaxes(1, 2)
            values = grid.reshape(down * piece_height, -1, channels)[:height, :width]
        layers.append(values)
    return np.dstack(layers) if planes > 1 else layers[0]


def _piece_bytes(
    source: Source,
    tags: ImageFileDirectory_v2,
    stored: list[tuple[int, int]],
    shape: tuple[int, int],
    piece_height: int,
) -> np.ndarray:
    """The pieces' rows of bytes, one piece below another."""
    rows, row_bytes = shape
    compression = tags.get(Tag.Compression, _UNCOMPRESSED)
    if compression == _UNCOMPRESSED:  # writers get the lengths wrong, and they can be worked out
        heights = (min(piece_height, rows - top) for top in range(0, rows, piece_height))
        stored = [(at, height * row_bytes) for (at, _), height in zip(stored, heights, strict=True)]
    source.require(max(offset + length for offset, length in stored))
    if sum(length for _, length in stored) * _BEST_RATIO[compression] < rows * row_bytes:
        raise source.cut_off()
    data = bytearray()
    starts: dict[tuple[int, int], int] = {}  # pieces may share their bytes
    for piece in stored:
        if compression == _UNCOMPRESSED or piece not in starts:
            starts[piece] = len(data)
            data += source.peek(*piece)
        if len(data) > source.length:
            raise source.damaged("its strips or tiles overlap")
    if tags.get(Tag.FillOrder) == 2:
        data = data.translate(_REVERSED_BITS)
    if compression == _UNCOMPRESSED:
        return np.frombuffer(data, np.uint8).reshape(shape)
    fields = {
        Tag.ImageWidth: [row_bytes],
        Tag.ImageLength: [rows],
        Tag.BitsPerSample: [8],
        Tag.Compression: [compression],
        Tag.PhotometricInterpretation: [1],
        Tag.StripOffsets: [16 + starts[piece] for piece in stored],
        Tag.RowsPerStrip: [piece_height],
        Tag.StripByteCounts: [length for _, length in stored],
    }
    return pillow.array_of(StoredImage(io.BytesIO(_big_tiff(data, fields))))[..., 0]


def _big_tiff(data: bytearray, fields: dict[Tag, list[int]]) -> bytes:
    """A BigTIFF file: the header, `data` from offset 16, each field's values, the directory."""
    arrays = [np.array(values, "<u8").tobytes() for values in fields.values()]
    *offsets, directory = accumulate(map(len, arrays), initial=16 + len(data))
    entries = [
        struct.pack("<HHQQ", tag, 16, len(values), values[0] if len(values) == 1 else offset)
        for (tag, values), offset in zip(fields.items(), offsets, strict=True)
    ]
    header = struct.pack("<2sHHHQ", b"II", 43, 8, 0, directory)
    return b"".join([header, data, *arrays, struct.pack("<Q", len(entries)), *entries, bytes(8)])


def _numbers(
    tags: ImageFileDirectory_v2, data: np.ndarray, width: int, channels: int
) -> np.ndarray:
    """Rows of bytes as rows × width × channels of numbers, with the predictor undone."""
    bits, kind = tags.get(Tag.BitsPerSample, (1,))[0], _number_kind(tags)
    shape, size = (len(data), width, channels), bits // 8
    if bits not in (8, 16, 32, 64):
        return samples.unpack_bits(data, bits, width * channels).reshape(shape)
    is_plain = tags.get(Tag.Compression, _UNCOMPRESSED) in (_UNCOMPRESSED, _PACKBITS)
    predictor = None if is_plain else tags.get(Tag.Predictor)
    if predictor == _FLOAT_DIFFERENCES:  # a row holds all first bytes, then all second bytes, ...
        data = data.reshape(len(data), -1, channels).cumsum(axis=1, dtype=np.uint8)
        data = data.reshape(len(data), size, -1).swapaxes(1, 2).copy()
        return data.view(f">{kind}{size}").reshape(shape)
    order = "<" if tags.prefix == b"II" else ">"
    words = data.view(f"{order}u{size}").reshape(shape).astype(f"u{size}", copy=False)
    if predictor == _DIFFERENCES:
        np.cumsum(words, axis=1, dtype=words.dtype, out=words)
    return words.view(f"{kind}{size}")
