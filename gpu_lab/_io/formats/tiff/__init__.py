"""TIFF and BigTIFF. tifffile parses them; whole images and tiles use the same parts."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._base.limits import check_size
from gpu_lab._io import samples
from gpu_lab._io.blocks import BlockCache
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats.tiff import damage
from gpu_lab._io.formats.tiff import page as tags
from gpu_lab._io.formats.tiff.page import Page
from gpu_lab._io.formats.tiff.pages import Entry, entries_of
from gpu_lab._io.formats.tiff.segments import Segments
from gpu_lab._io.formats.tiff.writer import TiffWriter
from gpu_lab._io.metadata import Metadata
from gpu_lab._io.picture import Layout, Photometric, Picture, Stored
from gpu_lab._io.scene import Scene, check_block, image_shape
from gpu_lab._io.tags import DESCRIPTION, IMAGEJ_TAGS
from gpu_lab._model.geometry import Region

imagecodecs = deferred("imagecodecs")

_WORD_ALIGNED_FAX, _THUNDERSCAN = 32771, 32809
# A bound on how far these shrink data: none, PackBits, LZW, Deflate (twice), LZMA and Zstandard.
_BEST_RATIO = {1: 1, 32773: 64, 5: 4096, 8: 1032, 32946: 1032, 34925: 8192, 50000: 65536}


def recognise(start: bytes) -> bool:
    return start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def decode(file: InputFile, entry: Entry | None = None) -> Stored:
    """A whole page; by default the first."""
    entry = entry or entries_of(file)[0]
    page, mask, metadata = _parsed(file, entry)
    file.check_size(page.imagewidth, page.imagelength)
    if (bands := page.samplesperpixel) > tags.MOST_SAMPLES:
        limit = file.options.max_pixels * tags.MOST_SAMPLES // bands
        check_size(f"{file.name}, with {bands} bands,", page.imagewidth, page.imagelength, limit)

    def samples_of(page: Page) -> np.ndarray:
        segments = Segments(file, page, lambda: nullcontext(file.stream))
        _check_length(file, page)
        return segments.read(Region(0, 0, page.imagewidth, page.imagelength))

    # Only libtiff gets past a fax's bad lines.
    if is_legacy(page) or page.compression == tags.GROUP_3:
        values = _through_libtiff(file, page, entry.index)
        photometric = Photometric(is_bilevel=page.bitspersample == 1)
    else:
        photometric = tags.photometric_of(file, page)
        values = samples_of(page)
    valid = None if mask is None else samples_of(mask)
    return Stored(values, photometric, metadata, tags.orientation_of(page), valid)


def in_tiles(
    file: InputFile, entry: Entry, opening: Callable[[], AbstractContextManager[BinaryIO]]
) -> Scene | None:
    """A page that is read as it is needed. None if it can only be read whole."""
    page, mask, metadata = _parsed(file, entry)
    if is_legacy(page):
        return None

    def segments_of(page: Page) -> Segments:
        segments = Segments(file, page, opening)
        if segments.is_raw:
            return segments
        check_block(file.name, segments.block, file.options.max_pixels)
        cached = copy(segments)  # in a cycle, its blocks would outlive the page
        cached.decoded = BlockCache(segments.decoded, segments.block_bytes, segments.planes)
        return cached

    photometric, segments = tags.photometric_of(file, page), segments_of(page)
    shape = image_shape(page.imagelength, page.imagewidth, page.samplesperpixel)
    layout = Layout(shape, segments.dtype, photometric, metadata, mask is not None)
    read_mask = None if mask is None else segments_of(mask).read
    scene = Scene(layout, segments.read, read_mask, segments.block)
    return scene.upright(tags.orientation_of(page))


def _parsed(file: InputFile, entry: Entry) -> tuple[Page, Page | None, Metadata]:
    """The page, its mask and its metadata."""
    with tags.muted():
        page = tags.first_page(file)
        if page.offset != entry.offset:
            page = tags.page_at(page.parent, entry.offset)
        damage.check_directory(file, page)
        page = tags.checked(file, page)
        page.dataoffsets = tuple(offset + entry.shift for offset in page.dataoffsets)
        mask = entry.mask and tags.checked(file, tags.page_at(page.parent, entry.mask))
        storage = tags.storage_of(page)._replace(
            overviews=tuple(entry.overviews), nests_overviews=entry.nests_overviews
        )
        metadata = tags.metadata_of(file, page, storage, entry.is_alone)
    return page, mask, metadata


def _check_length(file: InputFile, page: Page) -> None:
    """Allocate nothing for samples that the file cannot hold."""
    if page.compression in _BEST_RATIO and all(page.dataoffsets):
        # Writers get the lengths of uncompressed strips wrong.
        held = file.length if page.compression == tags.UNCOMPRESSED else sum(page.databytecounts)
        bits = page.imagewidth * page.imagelength * page.samplesperpixel * page.bitspersample
        if held * _BEST_RATIO[page.compression] * 8 < bits:
            raise file.cut_off()


def is_legacy(page: Page) -> bool:
    """Whether tifffile cannot decode the page's segments, though libtiff can decode the page."""
    if page.compression in (tags.OLD_JPEG, _WORD_ALIGNED_FAX, _THUNDERSCAN):
        return True
    if page.photometric != tags.YCBCR or page.compression == tags.UNCOMPRESSED:
        return page.photometric == tags.YCBCR and page.is_subsampled
    return page.compression != tags.JPEG or page.planarconfig != 1


def _through_libtiff(file: InputFile, page: Page, index: int) -> np.ndarray:
    file.require(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
    damage.check_for_libtiff(file, page)
    pixels = imagecodecs.tiff_decode(file.peek(0, file.length), index, asrgb=True)
    # libtiff mirrors as the orientation says but never transposes, so undo its half of the work.
    pixels = samples.upright(pixels, (tags.orientation_of(page) - 1) % 4 + 1)
    return pixels[..., : 1 if page.photometric <= tags.BLACK_IS_ZERO else 3]


def encode(file: OutputFile, picture: Picture) -> None:
    """One page, or K×H×W×C pixels as K."""
    writer, layout = TiffWriter(file), picture.layout
    for pixels in picture.pixels if picture.pixels.ndim == 4 else [picture.pixels]:
        with writer.page(layout) as write:
            write(layout.region, pixels, None)
        if own := layout.metadata.tiff:  # the first page describes the stack
            later = own.without(DESCRIPTION, *IMAGEJ_TAGS)
            layout = layout._replace(metadata=replace(layout.metadata, tiff=later))
    writer.finish()
