"""A TIFF's first page, read in pieces.

tifffile decodes the strips or tiles. What the samples mean is left to `_files.tiff`, so the
picture is the one that `read` gives.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import Error
from gpu_lab._io import samples, tiff
from gpu_lab._io.picture import Source
from gpu_lab._io.tiff import Tag
from gpu_lab._large.blocks import Decoded, RawRows, parts_of
from gpu_lab._large.extra import need
from gpu_lab._large.inputs import check_block, open_whole
from gpu_lab._large.scene import Scene
from gpu_lab._model.geometry import Region
from gpu_lab._runtime.tiling import empty

_UNCOMPRESSED, _OLD_JPEG, _JPEG = 1, 6, 7
_UNSIGNED, _SIGNED = 1, 2
_GREY, _RGB, _YCBCR = 1, 2, 6


def open_tiff(path: Path, max_pixels: int) -> Scene:
    tifffile = need("tifffile", "Reading a TIFF in pieces")
    with path.open("rb") as file:
        source = Source(file, str(path), max_pixels)
        with _damage_explained(source):
            tags = tiff.first_directory(source)
            page = tifffile.TiffFile(file, offset=0).pages.first
            if _can_be_read_in_pieces(page, tags, tifffile.TIFF.DECOMPRESSORS):
                scene = _in_pieces(path, source, tags, page)
            else:
                scene = open_whole(path, max_pixels)
    return replace(scene, notes=tuple(source.notes))


@contextmanager
def _damage_explained(source: Source) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # each codec has its own kind
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise source.damaged("its content cannot be decoded") from error


def _can_be_read_in_pieces(page: Any, tags: Any, codecs: Any) -> bool:
    """Floats and 32-bit samples cannot: their scale depends on the largest in the image."""
    photometric = tiff.photometric_of(tags)
    if page.compression in (_JPEG, _OLD_JPEG):
        is_plain = page.compression == _JPEG and page.bitspersample == 8 and not page.extrasamples
        return is_plain and page.planarconfig == 1 and photometric in (_GREY, _RGB, _YCBCR)
    return (
        photometric in tiff.COLOUR_CHANNELS
        and page.compression in codecs
        and page.sampleformat in (_UNSIGNED, _SIGNED)
        and page.bitspersample in (range(1, 17) if page.sampleformat == _UNSIGNED else (8, 16))
        and page.imagedepth == 1
    )


def _in_pieces(path: Path, source: Source, tags: Any, page: Any) -> Scene:
    tiff.check_page(source, tags)
    stored = _Samples(path, source, page)
    if page.sampleformat == _SIGNED:
        source.note("has signed samples, of which any negative ones were taken as 0")
    if tiff.photometric_of(tags) == _YCBCR:  # the JPEG decoder has made it RGB
        tags[Tag.PhotometricInterpretation] = _RGB
    # One pixel tells the channels, and what will be set aside.
    channels = tiff.interpret(source, tags, stored.read(Region(0, 0, 1, 1))).shape[2]
    unheard = Source(source.file, source.name, source.max_pixels)  # or each tile repeats the notes

    def read(region: Region) -> np.ndarray:
        return tiff.interpret(unheard, tags, stored.read(region))

    shape = (page.imagelength, page.imagewidth) + (channels,) * (channels > 1)
    scene = Scene(shape, read, stored.block, metadata=tiff.metadata_of(source, tags))
    return scene.upright(tags.get(Tag.Orientation))


class _Samples:
    """The numbers that the file holds, before they are given a meaning."""

    def __init__(self, path: Path, source: Source, page: Any) -> None:
        self.path, self.source = path, source
        width, height = page.imagewidth, page.imagelength
        self.block = (width, min(page.rowsperstrip or height, height))
        if page.is_tiled:
            self.block = (page.tilewidth, page.tilelength)
        if min(width, height, *self.block) < 1:
            raise source.damaged(f"its size is given as {width}x{height}")
        self.planes = page.samplesperpixel if page.planarconfig == 2 else 1
        self.samples, self.bits = page.samplesperpixel // self.planes, page.bitspersample
        self.dtype = np.dtype("u1" if page.dtype == bool else page.dtype)
        self.offsets, self.lengths = page.dataoffsets, page.databytecounts
        self.across, self.down = ceil_div(width, self.block[0]), ceil_div(height, self.block[1])
        if len(self.offsets) < self.planes * self.down * self.across:
            raise source.damaged("some of its strips or tiles are missing")
        source.require(max(self.offsets) + 1)

        self.is_raw = page.compression == _UNCOMPRESSED and page.fillorder == 1
        is_plain = self.is_raw and self.bits in (8, 16) and all(self.offsets)
        self.reads_across = is_plain and self.across > 1
        self.rows = RawRows(
            self.block[0], self.samples, self.dtype.newbyteorder(page.parent.byteorder)
        )
        if not self.is_raw:
            check_block(path, self.block, source.max_pixels)
            self.codec = partial(page.decode, jpegtables=page.jpegtables)
            size = self.block[0] * self.block[1] * self.samples * self.dtype.itemsize
            self.decoded = Decoded(self._decode, size, least=self.planes)
        elif page.is_contiguous and not page.is_tiled and self.down > 1:  # as one strip: one read
            self.offsets = self.offsets[:: self.down]
            self.block, self.down = (width, height), 1

    def read(self, region: Region) -> np.ndarray:
        out = empty(region, self.planes * self.samples, self.dtype)
        width, height = self.block
        step = self.across if self.reads_across else 1
        with self.path.open("rb") as file:
            for plane, layer in enumerate(np.split(out, self.planes, axis=2)):
                for column, row, wanted, part in parts_of(region, (step * width, height), layer):
                    self._fill(file, (plane * self.down + row) * self.across + column, wanted, part)
        return out

    def _fill(self, file: BinaryIO, index: int, wanted: Region, out: np.ndarray) -> None:
        if self.reads_across:
            self.rows.read_across(file, self.offsets[index : index + self.across], wanted, out)
        elif not self.offsets[index]:  # a sparse file leaves out its empty blocks
            out[...] = 0
        elif not self.is_raw:
            part = self.decoded(index)[wanted.slices]
            if part.shape != out.shape:
                raise self.source.damaged("one of its strips or tiles has the wrong size")
            out[...] = part
        elif self.bits in (8, 16):
            self.rows.read(file, self.offsets[index], wanted, out)
        else:
            row_bytes = ceil_div(self.block[0] * self.samples * self.bits, 8)
            rows = wanted._replace(left=0, right=row_bytes)
            data = empty(rows, 1)
            RawRows(row_bytes, 1, data.dtype).read(file, self.offsets[index], rows, data)
            values = samples.unpack_bits(data[..., 0], self.bits, wanted.right * self.samples)
            out[...] = values.reshape(len(data), -1, self.samples)[:, wanted.left :]

    def _decode(self, index: int) -> np.ndarray:
        self.source.require(self.offsets[index] + self.lengths[index])
        with self.path.open("rb") as file, _damage_explained(self.source):
            file.seek(self.offsets[index])
            block: np.ndarray = self.codec(file.read(self.lengths[index]), index)[0][0]
        return block.astype(self.dtype, copy=False)
