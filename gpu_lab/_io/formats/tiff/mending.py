"""Strips and tiles that break their codec's rules but hold all their samples, as libtiff reads."""

import zlib

from gpu_lab._io.formats.tiff.page import PACKBITS, tifffile
from gpu_lab._io.viewing import Note

_DEFLATE, _ZSTANDARD = (8, 32946), 50000
MENDABLE = (PACKBITS, *_DEFLATE, _ZSTANDARD)


def decompressed(data: bytes, compression: int, most: int, note: Note) -> bytes:
    """Up to `most` bytes, since writers pad a strip. Real damage raises what the codec does."""
    if compression == PACKBITS:
        data += b"\x80"  # completes a stray code, or does nothing
    elif compression == _ZSTANDARD and (end := _frame_length(data)) < len(data):
        data = data[:end]
        note("has stray bytes after a Zstandard strip or tile, which were ignored")
    elif compression in _DEFLATE:
        stream = zlib.decompressobj(-zlib.MAX_WBITS)
        samples = stream.decompress(data[2:], most)
        rest, checksum = stream.unused_data, zlib.adler32(samples).to_bytes(4)
        if stream.eof and len(rest) < len(checksum) and checksum.startswith(rest):
            note("lacks the checksum of a Deflate strip or tile, so its pixels are unverified")
            return samples
    return tifffile.TIFF.DECOMPRESSORS[compression](data, out=most)


def _frame_length(data: bytes) -> int:
    """Of the first Zstandard frame (RFC 8878, section 3.1.1)."""
    flags = data[4]
    has_no_window = flags >> 5 & 1
    at = 6 - has_no_window + (0, 1, 2, 4)[flags & 3] + (has_no_window, 2, 4, 8)[flags >> 6]
    while at < len(data):
        block = int.from_bytes(data[at : at + 3], "little")
        at += 3 + (1 if block >> 1 & 3 == 1 else block >> 3)  # a run stores its byte once
        if block & 1:
            break
    return at + (flags & 4)
