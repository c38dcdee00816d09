"""The skeleton of a TIFF file that is being written.

tifffile's writer takes tiles only in order, and no Group 4, Exif directory or foreign OME
description. Here the samples go first, so that a stack's lie in one run as ImageJ needs them,
and the directories last, when it is known whether the file must be a BigTIFF.
"""

import struct
from typing import Any, BinaryIO

from gpu_lab._base.arithmetic import round_up
from gpu_lab._io.tags.tag import LONG, LONG8, Tag

Directory = list[Tag]  # a tag's value may be a list of further directories

_HEADER = 16
_LARGEST_CLASSIC = 2**32 - 2**26  # leaves room for the directories


class Skeleton:
    def __init__(self, stream: BinaryIO) -> None:
        self.stream, self.end = stream, _HEADER
        self.order: Any = "<"
        self.is_big = False
        self.directories: list[Directory] = []

    def reserve(self, length: int, multiple: int = 1) -> int:
        start = round_up(self.end, multiple)
        self.end = start + length
        return start

    def put(self, offset: int, data: bytes | memoryview) -> None:
        self.stream.seek(offset)
        self.stream.write(data)

    def append(self, data: bytes, multiple: int = 1) -> int:
        self.put(offset := self.reserve(len(data), multiple), data)
        return offset

    @property
    def header(self) -> bytes:
        """Without the first directory's offset. Once the samples are written, it is settled."""
        self.is_big |= self.end > _LARGEST_CLASSIC
        version = (43, 8, 0, 0, 0, 0, 0) if self.is_big else (42, 0, 0)
        mark = b"II" if self.order == "<" else b"MM"
        return mark + struct.pack(f"{self.order}{len(version)}H", *version)

    def finish(self) -> None:
        self.put(0, (header := self.header).ljust(_HEADER, b"\0"))
        self.word = self.order + ("Q" if self.is_big else "I")
        self._chain(self.directories, len(header) // 2)

    def _chain(self, directories: list[Directory], link: int | None = None) -> tuple[int, ...]:
        """Write them, each pointing to the next. Gives their offsets."""
        offsets = []
        for directory in directories:
            tags = sorted({tag.code: tag for tag in directory}.values())
            entries = b"".join(map(self._entry, tags))
            count = struct.pack(self.word if self.is_big else self.order + "H", len(tags))
            offsets.append(self.append(count + entries + struct.pack(self.word, 0), 2))
            if link is not None:
                self.put(link, struct.pack(self.word, offsets[-1]))
            link = self.end - struct.calcsize(self.word)
        return tuple(offsets)

    def _entry(self, tag: Tag) -> bytes:
        if isinstance(tag.value, list):
            tag = Tag(tag.code, LONG8, self._chain(tag.value))
        if tag.type == LONG8 and not self.is_big:
            tag = tag._replace(type=LONG)
        (count, data), room = tag.packed(self.order), struct.calcsize(self.word)
        if len(data) > room:
            data = struct.pack(self.word, self.append(data, 2))
        head = struct.pack(f"{self.order}HH", tag.code, tag.type) + struct.pack(self.word, count)
        return head + data.ljust(room, b"\0")
