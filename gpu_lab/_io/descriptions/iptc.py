"""IPTC's datasets, through Pillow's reader, and the XMP properties that stand for them."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import NamedTuple

from gpu_lab._base.deferred import deferred
from gpu_lab._io.descriptions.change import Change
from gpu_lab._io.descriptions.xmp import Property

plugin = deferred("PIL.IptcImagePlugin")

RESOURCE = b"8BIM\x04\x04\0\0"  # how Photoshop wraps the block; its length follows
_CHARACTER_SET, _APPLICATION, _DATE = (1, 90), 2, 55
_LOCATION = {26, 27, 90, 92, 95, 100, 101}
_PUBLIC = set(range(155)) - _LOCATION  # later numbers are programs' own
_STALE = {125, 130, 131, 200, 201, 202}  # the pixels' layout, and previews
_PROPERTIES = {
    5: ("dc:title", "Alt"),
    10: ("photoshop:Urgency", ""),
    15: ("photoshop:Category", ""),
    20: ("photoshop:SupplementalCategories", "Bag"),
    25: ("dc:subject", "Bag"),
    40: ("photoshop:Instructions", ""),
    _DATE: ("photoshop:DateCreated", ""),
    80: ("dc:creator", "Seq"),
    85: ("photoshop:AuthorsPosition", ""),
    90: ("photoshop:City", ""),
    92: ("Iptc4xmpCore:Location", ""),
    95: ("photoshop:State", ""),
    100: ("Iptc4xmpCore:CountryCode", ""),
    101: ("photoshop:Country", ""),
    103: ("photoshop:TransmissionReference", ""),
    105: ("photoshop:Headline", ""),
    110: ("photoshop:Credit", ""),
    115: ("photoshop:Source", ""),
    116: ("dc:rights", "Alt"),
    120: ("dc:description", "Alt"),
    122: ("photoshop:CaptionWriter", ""),
}


class Dataset(NamedTuple):
    record: int
    number: int
    value: bytes
    stored: bytes  # with its header


def _datasets(block: bytes) -> Iterator[Dataset]:
    stream = io.BytesIO(block)
    while True:
        start = stream.tell()
        tag, length = plugin.IptcImageFile.field(SimpleNamespace(fp=stream))
        if tag is None:
            return
        if len(value := stream.read(length)) < length:
            raise EOFError
        yield Dataset(tag[0], tag[1], value, block[start : stream.tell()])


def cleaned(block: bytes, change: Change) -> tuple[bytes, bool]:
    kept, is_whole = [], False
    with suppress(Exception):  # what precedes the damage is sound
        for dataset in _datasets(block):
            if _is_kept(dataset, change):
                kept.append(dataset.stored)
        is_whole = True
    return b"".join(kept), is_whole


def _is_kept(dataset: Dataset, change: Change) -> bool:
    if dataset.record != _APPLICATION:
        return dataset[:2] == _CHARACTER_SET or (dataset.record == 1 and change.keeps_private)
    return dataset.number not in _STALE and (change.keeps_private or dataset.number in _PUBLIC)


def as_properties(block: bytes) -> dict[str, Property]:
    properties: dict[str, Property] = {}
    for record, number, value, _ in _datasets(block):
        if record == _APPLICATION and number in _PROPERTIES:
            name, container = _PROPERTIES[number]
            text = _text(value)
            if number == _DATE:
                text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
            properties.setdefault(name, Property(container, [])).values.append(text)
    return properties


def _text(value: bytes) -> str:
    """Few files name their character set, and XML allows no control characters."""
    try:
        text = value.decode()
    except UnicodeDecodeError:
        text = value.decode("cp1252", "replace")
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", text)


def wrapped(block: bytes) -> bytes:
    return RESOURCE + len(block).to_bytes(4) + block + bytes(len(block) % 2)


def unwrapped(data: bytes) -> bytes:
    """The block among Photoshop's resources, or a bare one as it is."""
    if not data.startswith(b"8BIM"):
        return data
    rest = data.partition(RESOURCE)[2]
    return rest[4 : 4 + int.from_bytes(rest[:4])]
