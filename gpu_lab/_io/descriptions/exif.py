"""Exif, through Pillow's TIFF directories.

`Image.Exif` is not used: it guesses each tag's type anew, and turns © into question marks.
"""

import io
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from gpu_lab._base.deferred import deferred
from gpu_lab._io.descriptions.change import Change

plugin = deferred("PIL.TiffImagePlugin")

Directory = dict[int, tuple[int, Any]]  # each tag's type and value

PREFIX = b"Exif\0\0"
PHOTO, GPS, _INTEROPERABILITY = 34665, 34853, 40965  # tags that point to directories
ASCII, _LONG = 2, 4
_ORIENTATION, _MAKER_NOTE, _COLOUR_SPACE, _WIDTH, _HEIGHT = 274, 37500, 40961, 40962, 40963
_X_RESOLUTION, _Y_RESOLUTION = 282, 283
_ANY_GROUP = -1  # so that Pillow holds no tag to the length that it expects

RESOLUTION = {_X_RESOLUTION, _Y_RESOLUTION, 296}
# Only what is known to be harmless is public, since makers put anything in tags of their own.
_PUBLIC = {
    *(269, 270, 271, 272, 285, 305, 306, 315, 316, 33432),  # titles, camera, date and rights
    *(18246, 18249, *range(40091, 40096)),  # Windows' rating, title and keywords
    *(33434, 33437, 34850, 34852, *range(34855, 34870), *range(37377, 37387)),  # exposure
    *(36864, 36867, 36868, *range(36880, 36883), *range(37520, 37523)),  # version and times
    *(37396, 37510, *range(37888, 37894), *range(40960, 40964)),  # comment, weather and size
    *(*range(41483, 41496), 41728, 41729, *range(41985, 41995), 41996),  # sensor and settings
    *(42032, 42034, 42035, 42036, *range(42038, 42045), *range(42080, 42083), 42240),  # credits
}
_PRIVATE = {_MAKER_NOTE, 42016, 42033, 42037, 50735}  # with the image's and the serial numbers
_POSITIONS = {37396, 41486, 41487, 41488, 41492}  # the subject's place, and pixels on the sensor
_ENCODING = {_ORIENTATION, 37121, 37122}
# The rest of a first directory describes how pixels were stored, or points to previews.
DESCRIPTIVE = _PUBLIC | _PRIVATE


@dataclass
class Exif:
    header: bytes  # TIFF's, which gives the byte order and the width of offsets
    main: Directory = field(default_factory=dict)
    photo: Directory = field(default_factory=dict)
    gps: Directory = field(default_factory=dict)
    interoperability: Directory = field(default_factory=dict)
    is_whole: bool = True


def read(stream: BinaryIO) -> Exif:
    """From a block or a TIFF file. The second directory, which holds the preview, is left."""
    stream.seek(0)
    header = stream.read(16)
    exif = Exif(header if b"+" in header[2:4] else header[:8])

    def load(offset: int) -> Directory:
        tags, declared = _pillow_directory(exif.header), None
        with suppress(Exception):
            declared = _declared(stream, offset, exif.header)
            stream.seek(offset)
            tags.load(stream)
        exif.is_whole &= declared == set(tags)
        return {tag: (tags.tagtype[tag], _exact(tags[tag])) for tag in tags}

    exif.main = load(_pillow_directory(exif.header).next)
    if PHOTO in exif.main:
        exif.photo = load(exif.main.pop(PHOTO)[1])
    if GPS in exif.main:
        exif.gps = load(exif.main.pop(GPS)[1])
    if _INTEROPERABILITY in exif.photo:
        exif.interoperability = load(exif.photo.pop(_INTEROPERABILITY)[1])
    return exif


def _pillow_directory(header: bytes) -> Any:
    # Pillow knows a BigTIFF by its little-endian signature only.
    known = b"II+\0" + header[4:] if len(header) > 8 else header
    return plugin.ImageFileDirectory_v2(known, prefix=header[:2], group=_ANY_GROUP)


def _declared(stream: BinaryIO, offset: int, header: bytes) -> set[int]:
    """The tags that a directory lists. Pillow skips those that it cannot read."""
    order = "<" if header.startswith(b"II") else ">"
    count, entry = (
        struct.Struct(order + f) for f in (("H", "H2xL4x"), ("Q", "H2xQ8x"))[len(header) > 8]
    )
    stream.seek(offset)
    (length,) = count.unpack(stream.read(count.size))
    entries = (entry.unpack(stream.read(entry.size)) for _ in range(length))
    return {tag for tag, values in entries if values}


def _exact(value: Any) -> Any:
    return value.encode("latin-1") if isinstance(value, str) else value


def cleaned(block: bytes, change: Change) -> tuple[bytes, bool]:
    exif = read(io.BytesIO(block))
    if exif.main.get(_ORIENTATION, (0, 1))[1] in (5, 6, 7, 8) and exif.main.keys() >= RESOLUTION:
        exif.main |= {
            _X_RESOLUTION: exif.main[_Y_RESOLUTION],
            _Y_RESOLUTION: exif.main[_X_RESOLUTION],
        }
    stale = _ENCODING | (_POSITIONS if change.has_moved else set())
    known = DESCRIPTIVE if change.keeps_private else _PUBLIC
    exif.main = only(exif.main, (known | RESOLUTION) - stale)
    exif.photo = only(exif.photo, (set(exif.photo) if change.keeps_private else known) - stale)
    exif.interoperability = only(exif.interoperability, {1, 2})  # the rest is of another file
    exif.gps = exif.gps if change.keeps_private else {}
    for directory in exif.main, exif.photo:
        for tag, side in zip((_WIDTH, _HEIGHT), change.size, strict=True):
            if tag in directory:
                directory[tag] = _LONG, side
    return as_block(exif, block), exif.is_whole


def only(directory: Directory, tags: set[int]) -> Directory:
    return {tag: entry for tag, entry in directory.items() if tag in tags}


def shortened(block: bytes, limit: int) -> bytes:
    """Without its longest values, as many as it takes."""
    exif = read(io.BytesIO(block))
    directories = exif.main, exif.photo, exif.gps, exif.interoperability
    entries = [(directory, tag) for directory in directories for tag in directory]
    entries.sort(key=lambda entry: len(repr(entry[0][entry[1]])))
    excess = len(block) - limit
    while excess > 0 and entries:
        directory, tag = entries.pop()
        excess -= len(_encoded({tag: directory.pop(tag)}, exif.header, 0)) - 6
    block = as_block(exif)
    return block if len(block) <= limit else b""


def as_block(exif: Exif, original: bytes = b"") -> bytes:
    """A maker note stays where the `original` had it if it can, as its offsets count on that."""
    if not (exif.main or exif.photo or exif.gps):
        return b""
    header = b"II*\0\x08\0\0\0" if exif.header.startswith(b"II") else b"MM\0*\0\0\0\x08"
    pointers, rest = subdirectories(exif, header, 0)
    start = len(header) + len(_encoded(exif.main | pointers, header, 0))
    if isinstance(note := exif.photo.get(_MAKER_NOTE, (0, 0))[1], bytes) and note in original:
        start = max(start, original.find(note) - rest.find(note))
    pointers, rest = subdirectories(exif, header, start)
    return (header + _encoded(exif.main | pointers, header, len(header))).ljust(start, b"\0") + rest


def subdirectories(exif: Exif, header: bytes, start: int) -> tuple[Directory, bytes]:
    """The first directory's pointers, and what they point to, for a place in a file."""
    kind = _LONG if len(header) == 8 else 16
    pointers, data = {}, b""
    if exif.photo or exif.interoperability:
        link: Directory = {_INTEROPERABILITY: (kind, 0)} if exif.interoperability else {}
        end = start + len(_encoded(exif.photo | link, header, 0))
        data = _encoded(exif.photo | dict.fromkeys(link, (kind, end)), header, start)
        data += _encoded(exif.interoperability, header, end) if link else b""
        pointers[PHOTO] = kind, start
    if exif.gps:
        pointers[GPS] = kind, start + len(data)
        data += _encoded(exif.gps, header, start + len(data))
    return pointers, data


def _encoded(directory: Directory, header: bytes, offset: int) -> bytes:
    tags = _pillow_directory(header)
    for tag, (kind, value) in directory.items():
        tags.tagtype[tag] = kind
        tags[tag] = value
    return bytes(tags.tobytes(offset))


def names_adobe_rgb(block: bytes) -> bool:
    """Cameras embed no profile. The standard's sign is the index R03; some write space 2."""
    with suppress(Exception):
        if block:
            exif = read(io.BytesIO(block))
            space = exif.photo.get(_COLOUR_SPACE, (0, None))[1]
            index = exif.interoperability.get(1, (0, b""))[1]
            return bool(space == 2 or (space != 1 and index.startswith(b"R03")))
    return False
