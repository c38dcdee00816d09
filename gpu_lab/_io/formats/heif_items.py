"""The coded pictures in an AVIF or HEIC file (ISO/IEC 14496-12, section 8.11).

They have no checksum, and the decoders make a picture of zeros. But HEVC escapes every third zero
byte, and AV1's arithmetic code ends with a set bit and is all but random.
"""

import io
from collections.abc import Iterator

from gpu_lab._io.files import InputFile

_LONGEST_ZEROS = {b"hvc1": 16, b"av01": 128}
_LAST_ZEROS = 8


def check(file: InputFile) -> None:
    meta = next((box for kind, *box in _boxes(file, 0, file.length) if kind == b"meta"), None)
    boxes = {kind: box for kind, *box in _boxes(file, meta[0] + 4, meta[1])} if meta else {}
    if not boxes.keys() >= {b"iinf", b"iloc"}:
        return
    kinds, (start, end) = dict(_kinds(file, *boxes[b"iinf"])), boxes[b"iloc"]
    unseen = file.length  # items may share their data
    for item, offset, length in _extents(file.peek(start, end - start)):
        if (longest := _LONGEST_ZEROS.get(kinds.get(item, b""))) and unseen > 0:
            file.require(offset + length)
            data, unseen = file.peek(offset, length), unseen - length
            if bytes(longest) in data or data.endswith(bytes(_LAST_ZEROS)):
                file.note_zeros()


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
