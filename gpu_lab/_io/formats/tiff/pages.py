"""Which of a TIFF's directories are pages, and which are their masks and overviews."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gpu_lab._io.files import InputFile
from gpu_lab._io.formats.tiff.page import MASK, REDUCED, Page, first_page, muted, page_at
from gpu_lab._io.tags import description


@dataclass
class Entry:
    """Where to find a page."""

    offset: int
    index: int = 0  # among the directories
    shift: int = 0  # of its samples, if it shares the directory of the first page
    mask: int | None = None
    overviews: list[float] = field(default_factory=list)
    nests_overviews: bool = False
    is_alone: bool = True


def entries_of(file: InputFile) -> list[Entry]:
    """Every page if the file is read as stored, and otherwise the first."""
    with muted():
        first = first_page(file)
        entries: list[Entry] = []
        try:
            _gather(file, first, entries)
        except Exception as error:
            if file.options.as_stored:
                raise file.damaged(f"what follows page {len(entries)} cannot be read") from error
        promised = description.count_of(first.description.encode(), max(first.size, 1))
    if len(entries) == 1 and promised > 1 and first.is_contiguous:
        if file.options.as_stored:
            file.require(first.dataoffsets[0] + promised * first.nbytes)
        count = promised if file.options.as_stored else 2
        entries += [Entry(first.offset, shift=at * first.nbytes) for at in range(1, count)]
    if len(entries) > 1 and not file.options.as_stored:
        entries[0].is_alone = False
        file.note_more_frames()
        return entries[:1]
    return entries


def _gather(file: InputFile, first: Page, entries: list[Entry]) -> None:
    owner = first
    for index, page in enumerate(_chain(first)):
        if not entries or not _attach(entries[-1], owner, page):
            entries.append(Entry(page.offset, index))
            owner = page
            if len(entries) > 1 and not file.options.as_stored:
                return
            for offset in page.subifds or ():
                with suppress(Exception):
                    if _attach(entries[-1], owner, page_at(page.parent, offset)):
                        entries[-1].nests_overviews = True
                        continue
                file.note("has further images in SubIFDs, which were left out")


def _chain(page: Page) -> Iterator[Page]:
    """tifffile's own list would end without a word at a damaged directory."""
    seen, parent = set(), page.parent
    sizes, handle = parent.tiff, parent.filehandle

    def number(at: int, layout: str) -> Any:
        handle.seek(at)
        return struct.unpack(layout, handle.read(struct.calcsize(layout)))[0]

    while True:
        seen.add(page.offset)
        yield page
        length = sizes.tagnosize + number(page.offset, sizes.tagnoformat) * sizes.tagsize
        is_last = page.offset + length >= handle.size  # some writers leave the final 0 out
        offset = 0 if is_last else number(page.offset + length, sizes.offsetformat)
        if not offset or offset in seen:
            return
        page = page_at(parent, offset)


def _attach(entry: Entry, owner: Page, page: Page) -> bool:
    """If `page` only serves `owner`, enter it."""
    width, height = owner.imagewidth, owner.imagelength
    size = page.imagewidth, page.imagelength
    if page.subfiletype & MASK:
        if size == (width, height) and page.samplesperpixel == 1 and entry.mask is None:
            entry.mask = page.offset
            return True
        return bool(page.subfiletype & REDUCED)
    # A slide's label is marked as reduced too, but has other proportions.
    is_similar = abs(size[0] * height - size[1] * width) <= width + height
    if not (page.subfiletype & REDUCED and is_similar and min(size) > 0 and size < (width, height)):
        return False
    factor = max(width, height) / max(size)
    is_whole = abs(max(width, height) / round(factor) - max(size)) < 1
    entry.overviews.append(round(factor) if is_whole else factor)
    return True
