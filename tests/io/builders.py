"""Small files built byte by byte from the formats' specifications."""

import struct
import zlib
from itertools import groupby

import numpy as np


def noise(*shape, top=255, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(0, top, shape, np.min_scalar_type(top), endpoint=True)


def scaled(values, white):
    return np.floor(np.asarray(values, float) * 255 / white + 0.5).astype(np.uint8)


def packed(row, bits):
    """Samples from the highest bit down, padded to a whole byte."""
    digits = "".join(f"{int(value):0{bits}b}" for value in np.ravel(row))
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)


def tga(kind, size, depth, body, *, descriptor=0x20, colour_map=(0, 0, 0), name=b"", alpha=None):
    has_map = colour_map[1] > 0
    fields = (len(name), has_map, kind, *colour_map, 0, 0, *size, depth, descriptor)
    data = struct.pack("<BBBHHBHHHHBB", *fields) + name + bytes(body)
    if alpha is not None:
        extension = struct.pack("<H", 495) + bytes(492) + bytes([alpha])
        data += extension + struct.pack("<II", len(data), 0) + b"TRUEVISION-XFILE.\0"
    return data


def tga_packets(pixels):
    """Run-length packets for a list of pixels' bytes, with no regard for where rows end."""
    packets = b""
    runs = [(pixel, len(list(run))) for pixel, run in groupby(pixels)]
    for repeats, group in groupby(runs, key=lambda run: run[1] > 1):
        group = list(group)
        if repeats:
            for pixel, count in group:
                for done in range(0, count, 128):
                    packets += bytes([127 + min(128, count - done)]) + pixel
        else:
            for part in (group[i : i + 128] for i in range(0, len(group), 128)):
                packets += bytes([len(part) - 1]) + b"".join(pixel for pixel, _ in part)
    return packets


def bmp(size, depth, body, *, header=40, compression=0, masks=(), palette=()):
    entries = b"".join(bytes(colour[::-1]) + bytes(header != 12) for colour in palette)
    if header == 12:
        info = struct.pack("<IHHHH", 12, *size, 1, depth)
    else:
        fields = (header, *size, 1, depth, compression, 0, 0, 0, len(palette), 0)
        info = struct.pack("<IiiHHIIiiII", *fields)[:header]
        info = (info + struct.pack(f"<{len(masks)}I", *masks)).ljust(header, b"\0")
    offset = 14 + len(info) + len(entries)
    return b"BM" + struct.pack("<I4xI", offset + len(body), offset) + info + entries + body


def bmp_rows(rows):
    """Rows of bytes, given top first, as a bitmap stores them."""
    return b"".join(row + bytes(-len(row) % 4) for row in rows[::-1])


def png(values, depth, kind, *, chunks=(), size=None, interlaced=False):
    height, width = values.shape[:2]
    header = struct.pack(">IIBB2xB", *(size or (width, height)), depth, kind, interlaced)
    if interlaced:
        v = values
        passes = [
            v[::8, ::8],
            v[::8, 4::8],
            v[4::8, ::4],
            v[::4, 2::4],
            v[2::4, ::2],
            v[::2, 1::2],
            v[1::2],
        ]
        values = [row for part in passes for row in part if row.size]
    stream = zlib.compress(b"".join(b"\0" + packed(row, depth) for row in values))
    parts = [(b"IHDR", header), *chunks, (b"IDAT", stream), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
        for name, data in parts
    )


def tiff(size, bits, photometric, body, *, more=()):
    """One uncompressed strip of one sample a pixel."""
    tags = {256: size[0], 257: size[1], 258: bits, 262: photometric, 273: 8, 279: len(body)}
    entries = [struct.pack("<HHII", t, 4, 1, v) for t, v in sorted((tags | dict(more)).items())]
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory
