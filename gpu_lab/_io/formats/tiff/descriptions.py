"""Exif, XMP and IPTC in a TIFF, whose own first directory is Exif's too.

tifffile writes no directories but pages. So `extratags` holds a place for each pointer, and
`finish` appends Exif's directories and fills those places.
"""

import io
import re
import struct
from typing import Any, BinaryIO

from gpu_lab._base.deferred import deferred
from gpu_lab._io.descriptions import Descriptions, exif

tifffile = deferred("tifffile")

_DESCRIPTION, _XMP, _IPTC = 270, 700, 33723
_BYTE, _LONG, _UNDEFINED = 1, 4, 7
_RATIONALS = (5, 10)
_NO_CAPTION = re.compile(rb"\s*[{<]|[\w.]+ ?=|Aperio")  # programs keep their layouts there


def descriptions_of(stream: BinaryIO, page: Any) -> Descriptions:
    def stored(code: int) -> bytes:
        if (tag := page.tags.get(code)) is None:
            return b""
        stream.seek(tag.valueoffset)
        return stream.read(tag.valuebytecount)

    block, is_whole = b"", True
    if any(tag.code in exif.DESCRIPTIVE or tag.code in (exif.PHOTO, exif.GPS) for tag in page.tags):
        try:
            found = exif.read(stream)
            found.main = _portable(found.main)
            block, is_whole = exif.as_block(found), found.is_whole
        except Exception:  # it spoils no pixel
            is_whole = False
    size = page.imagewidth, page.imagelength
    return Descriptions(block, stored(_XMP), stored(_IPTC), size, ("Exif",) * (not is_whole))


def _portable(main: exif.Directory) -> exif.Directory:
    text = main.get(_DESCRIPTION, (0, b""))[1]
    is_caption = isinstance(text, bytes) and not _NO_CAPTION.match(text)
    return exif.only(main, exif.DESCRIPTIVE if is_caption else exif.DESCRIPTIVE - {_DESCRIPTION})


def extratags(descriptions: Descriptions) -> list[tuple[Any, ...]]:
    """As tifffile takes them, for the first page."""
    tags: list[tuple[Any, ...]] = []
    if descriptions.exif:
        found = exif.read(io.BytesIO(descriptions.exif))
        tags += [_extratag(code, *entry) for code, entry in _portable(found.main).items()]
        pointers, _ = exif.subdirectories(found, found.header, 0)
        tags += [(_placeholder(code), _LONG, 1, 0, True) for code in pointers]
    if descriptions.xmp:
        tags.append(_extratag(_XMP, _BYTE, descriptions.xmp))
    if descriptions.iptc:
        tags.append(_extratag(_IPTC, _UNDEFINED, descriptions.iptc))
    return tags


def _extratag(code: int, kind: int, value: Any) -> tuple[Any, ...]:
    values = value if isinstance(value, bytes | tuple) else (value,)
    count = len(values)
    if kind in _RATIONALS:
        fractions: Any = values
        values = tuple(part for v in fractions for part in (v.numerator, v.denominator))
    return code, kind, count, values, True


def _placeholder(code: int) -> int:
    """A tag that sorts into the same place."""
    return code - 1


def finish(stream: BinaryIO, descriptions: Descriptions) -> None:
    """For a whole file that was written with `extratags`, and is open for reading too."""
    if not descriptions.exif:
        return
    stream.seek(0)
    header = stream.read(16)
    with tifffile.TiffFile(stream, offset=0) as file:
        places = {tag.code: tag.offset for tag in file.pages.first.tags}
        layout = file.byteorder + ("HHQQ" if file.is_bigtiff else "HHLL")
        header = header if file.is_bigtiff else header[:8]
    end = stream.seek(0, io.SEEK_END)
    found = exif.read(io.BytesIO(descriptions.exif))
    pointers, data = exif.subdirectories(found, header, end + end % 2)
    stream.write(bytes(end % 2) + data)
    for code, (kind, offset) in pointers.items():
        stream.seek(places[_placeholder(code)])
        stream.write(struct.pack(layout, code, kind, 1, offset))
