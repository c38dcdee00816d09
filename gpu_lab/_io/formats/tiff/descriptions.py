"""Exif, XMP and IPTC in a TIFF, whose own first directory is Exif's too."""

import io
import re
from typing import Any, BinaryIO

from gpu_lab._io.descriptions import Descriptions, exif
from gpu_lab._io.formats.tiff.directories import Skeleton
from gpu_lab._io.tags.tag import ASCII, BYTE, UNDEFINED, Tag

_DESCRIPTION, _XMP, _IPTC = 270, 700, 33723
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


def tags_for(descriptions: Descriptions, file: Skeleton) -> list[Tag]:
    """For the first page. Exif's own directories are appended to the file."""
    tags = []
    if descriptions.exif:
        found = exif.read(io.BytesIO(descriptions.exif))
        pointers, data = exif.subdirectories(found, file.header, start := file.reserve(0, 2))
        file.put(start, data)
        file.reserve(len(data))
        tags += [_tag(code, *entry) for code, entry in (_portable(found.main) | pointers).items()]
    if descriptions.xmp:
        tags.append(Tag(_XMP, BYTE, descriptions.xmp))
    if descriptions.iptc:
        tags.append(Tag(_IPTC, UNDEFINED, descriptions.iptc))
    return tags


def _tag(code: int, kind: int, value: Any) -> Tag:
    if isinstance(value, bytes):
        return Tag(code, kind, value.removesuffix(b"\0") if kind == ASCII else value)
    values = value if isinstance(value, tuple) else (value,)
    if kind in _RATIONALS:
        values = tuple(part for v in values for part in (v.numerator, v.denominator))
    return Tag(code, kind, values)
