"""The debugging information in PTX that was compiled with -G, as a tree.

It is the compiler's own account of names and types, so macros and typedefs are no trouble.
The numbers are those of the DWARF standard, version 2.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any


class Tag(IntEnum):
    ARRAY = 0x01
    CLASS = 0x02
    ENUMERATION = 0x04
    PARAMETER = 0x05
    MEMBER = 0x0D
    POINTER = 0x0F
    STRUCT = 0x13
    TYPEDEF = 0x16
    SUBRANGE = 0x21
    BASE = 0x24
    CONST = 0x26
    FUNCTION = 0x2E
    VARIABLE = 0x34
    VOLATILE = 0x35
    RESTRICT = 0x37


class At(IntEnum):
    NAME = 0x03
    BYTE_SIZE = 0x0B
    BIT_SIZE = 0x0D
    UPPER_BOUND = 0x2F
    ORIGIN = 0x31
    COUNT = 0x37
    MEMBER_LOCATION = 0x38
    FILE = 0x3A
    LINE = 0x3B
    ENCODING = 0x3E
    TYPE = 0x49
    SYMBOL = 0x2007


_FIXED_SIZES = {0x01: 8, 0x05: 2, 0x06: 4, 0x07: 8, 0x0B: 1, 0x0C: 1, 0x0E: 4, 0x10: 4, 0x17: 4}
_BLOCK_LENGTH_SIZES = {0x0A: 1, 0x03: 2, 0x04: 4}
_STRING, _BLOCK, _REFERENCE, _PRESENT = 0x08, 0x09, 0x13, 0x19
_HEADER_BYTES = 11


@dataclass(eq=False)
class Entry:
    tag: int
    attributes: dict[int, Any] = field(default_factory=dict)
    children: list["Entry"] = field(default_factory=list)

    def get(self, attribute: At, default: Any = None) -> Any:
        """Its own, or that of the declaration which it stands for."""
        if attribute not in self.attributes and At.ORIGIN in self.attributes:
            return self.attributes[At.ORIGIN].get(attribute, default)
        return self.attributes.get(attribute, default)

    def each(self, tag: Tag) -> list["Entry"]:
        return [child for child in self.children if child.tag == tag]


class Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def take(self, size: int) -> bytes:
        self.at += size
        return self.data[self.at - size : self.at]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def leb128(self) -> int:
        byte = self.fixed(1)
        return byte if byte < 128 else byte - 128 + (self.leb128() << 7)

    def value(self, form: int) -> Any:
        if form == _STRING:
            return self.take(self.data.index(0, self.at) - self.at + 1)[:-1].decode("latin-1")
        if form in _FIXED_SIZES or form == _REFERENCE:
            return self.fixed(_FIXED_SIZES.get(form, 4))
        if form in _BLOCK_LENGTH_SIZES:
            return self.take(self.fixed(_BLOCK_LENGTH_SIZES[form]))
        if form == _BLOCK:
            return self.take(self.leb128())
        return form == _PRESENT or self.leb128()


def entries(ptx: str) -> list[Entry]:
    """All of them, in order. A reference is replaced by the entry that it refers to."""
    layouts = dict(_layouts(Reader(_section(ptx, "abbrev"))))
    reader = Reader(_section(ptx, "info"), _HEADER_BYTES)
    found: dict[int, Entry] = {}
    parents = [Entry(0)]
    while reader.at < len(reader.data) and parents:
        offset = reader.at
        if (code := reader.leb128()) == 0:
            parents.pop()
            continue
        tag, has_children, forms = layouts[code]
        found[offset] = entry = Entry(tag, {name: reader.value(form) for name, form in forms})
        parents[-1].children.append(entry)
        if has_children:
            parents.append(entry)
    for entry in found.values():
        for name in entry.attributes.keys() & {At.TYPE, At.ORIGIN}:
            entry.attributes[name] = found[entry.attributes[name]]
    return list(found.values())


def _layouts(reader: Reader) -> Iterator[tuple[int, tuple[int, int, list[tuple[int, int]]]]]:
    while code := reader.leb128():
        tag, has_children = reader.leb128(), reader.fixed(1)
        forms = list(iter(lambda: (reader.leb128(), reader.leb128()), (0, 0)))
        yield code, (tag, has_children, forms)


def _section(ptx: str, name: str) -> bytes:
    """Its bytes, with zeros for the addresses of labels."""
    section = re.search(rf"\.section\s+\.debug_{name}\s*\{{([^}}]*)", ptx)
    return b"".join(
        (int(word) % 2 ** int(bits) if word.lstrip("-").isdigit() else 0).to_bytes(
            int(bits) // 8, "little"
        )
        for bits, words in re.findall(r"^\s*\.b(\d+)\s+(\S+)", section[1] if section else "", re.M)
        for word in words.split(",")
    )
