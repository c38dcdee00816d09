"""Writing a PNG with 16-bit samples, which Pillow can do only for grey."""

import io
import struct
import zlib
from collections.abc import Callable

import numpy as np

from gpu_lab._io.files import OutputFile
from gpu_lab._io.picture import Picture
from gpu_lab._io.samples import bands

_UP = 2  # the filter that takes away the row above


def encode(
    file: OutputFile, picture: Picture, encode_8_bits: Callable[[OutputFile, Picture], None]
) -> None:
    """All but the size and the samples is taken from an 8-bit file of one pixel."""
    pixels, model = picture.pixels, io.BytesIO()
    blank = np.zeros((1, 1, pixels.shape[2]), np.uint8)
    encode_8_bits(file._replace(stream=model), Picture(blank, picture.metadata))
    data, write = model.getvalue(), file.stream.write
    start = 33  # after the signature and the header
    while data[start + 4 : start + 8] != b"IDAT":
        start += 12 + int.from_bytes(data[start : start + 4])
    header = struct.pack(">IIB", pixels.shape[1], len(pixels), 16) + data[25:29]
    write(data[:8] + chunk(b"IHDR", header) + data[33:start])
    stream, above = zlib.compressobj(), np.zeros((1, pixels[0].nbytes), np.uint8)
    for band in bands(pixels):
        rows = np.ascontiguousarray(pixels[band], ">u2").reshape(-1, pixels[0].size).view(np.uint8)
        filtered = np.insert(np.diff(rows, axis=0, prepend=above), 0, _UP, axis=1)
        if compressed := stream.compress(filtered.tobytes()):
            write(chunk(b"IDAT", compressed))
        above = rows[-1:]
    write(chunk(b"IDAT", stream.flush()))
    write(data[start + 12 + int.from_bytes(data[start : start + 4]) :])


def chunk(name: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
