"""The coded pictures in an AVIF or HEIC file (ISO/IEC 14496-12, section 8.11).

They have no checksum, and the decoders make a picture of zeros. But HEVC escapes every third zero
byte, and AV1's arithmetic code ends with a set bit and is all but random.
"""

import io
import re
import struct
from collections.abc import Iterator

from gpu_lab._io.files import InputFile

_LONGEST_ZEROS = {b"hvc1": 16, b"av01": 128}
_LAST_ZEROS = 8
_TEMPORAL_DELIMITER, _SEQUENCE_HEADER = b"\x12\0", 0x0A


def check(file: InputFile) -> None:
    top = {kind: box for kind, *box in _boxes(file, 0, file.length)}
    start, end = top.get(b"meta", [0, 0])
    boxes = {kind: box for kind, *box in _boxes(file, start + 4, end)}
    if not boxes.keys() >= {b"iinf", b"iloc"}:
        return
    sizes = re.findall(rb"(?s)ispe\0{4}(.{8})", file.peek(start, end - start))
    kinds, (start, end) = dict(_kinds(file, *boxes[b"iinf"])), boxes[b"iloc"]
    unseen, last = file.length, 0  # items may share their data
    for item, offset, length in _extents(file.peek(start, end - start)):
        last = max(last, offset + length)
        if (kind := kinds.get(item, b"")) in _LONGEST_ZEROS and unseen > 0:
            file.require(offset + length)
            data, unseen = file.peek(offset, length), unseen - length
            _check_zeros(file, kind, data)
            if kind == b"av01" and _av1_size(data) not in (None, *sizes):  # libavif would stretch
                file.note_damage("its header and its data give different sizes")
    if file.options.as_stored and top.keys() >= {b"moov", b"mdat"} and b"av01" in kinds.values():
        last = max(last, top[b"mdat"][0])  # only an animation's first frame is an item
        _check_zeros(file, b"av01", file.peek(last, top[b"mdat"][1] - last))


def _check_zeros(file: InputFile, kind: bytes, data: bytes) -> None:
    if bytes(_LONGEST_ZEROS[kind]) in data or data.endswith(bytes(_LAST_ZEROS)):
        file.note_zeros()


def _av1_size(data: bytes) -> bytes | None:
    """As `ispe` spells it, from a still picture's short sequence header (AV1, section 5.5)."""
    data = data.removeprefix(_TEMPORAL_DELIMITER)
    bits = f"{int.from_bytes(data[2:10]):064b}"
    if len(data) < 10 or data[0] != _SEQUENCE_HEADER or data[1] > 127 or bits[3:5] != "11":
        return None
    middle = 19 + int(bits[10:14], 2)
    width, height = bits[18:middle], bits[middle : middle + 1 + int(bits[14:18], 2)]
    return struct.pack(">II", int(width, 2) + 1, int(height, 2) + 1)


def _boxes(file: InputFile, at: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The type of each, and where its content starts and ends."""
    while at + 8 <= end:
        head = file.peek(at, 16)
        size = int.from_bytes(head[:4]) or end - at
        size, skipped = (int.from_bytes(head[8:]), 16) if size == 1 else (size, 8)
        if size < skipped:
            return
        yield head[4:8], at + skipped, min(at + size, end)
        at += size


def _kinds(file: InputFile, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    for _, at, _ in _boxes(file, start + (8 if any(file.peek(start, 1)) else 6), end):
        entry = file.peek(at, 14)
        size = 4 if entry[:1] == b"\3" else 2
        yield int.from_bytes(entry[4 : 4 + size]), entry[6 + size : 10 + size]


def _extents(table: bytes) -> Iterator[tuple[int, int, int]]:
    """The item, offset and length of each that is given by its place in the file."""
    stream = io.BytesIO(table)

    def number(size: int) -> int:
        return int.from_bytes(stream.read(size))

    version = number(4) >> 24
    offset_size, length_size, base_size, index_size = (int(d, 16) for d in f"{number(2):04x}")
    id_size = 4 if version == 2 else 2
    for _ in range(min(number(id_size), len(table))):
        item, method = number(id_size), number(2 if version else 0) & 15
        is_here, base = not number(2) and not method, number(base_size)
        for _ in range(min(number(2), len(table) - stream.tell())):
            number(index_size if version else 0)
            offset, length = base + number(offset_size), number(length_size)
            if is_here:
                yield item, offset, length
