"""Any region of a TIFF page's samples, from its segments: tifffile's word for strips or tiles."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import copy
from functools import partial
from typing import BinaryIO

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import FileError
from gpu_lab._io.blocks import RawRows, parts_of
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats.tiff import damage, mending
from gpu_lab._io.formats.tiff.page import LAB, LZW, RGB, UNCOMPRESSED, Page, nodata_of, tifffile
from gpu_lab._io.samples import unpack_bits
from gpu_lab._model.geometry import Region

_LARGEST_OVERHANG = 1 << 24  # pixels by which tiles may pass a small image


class Segments:
    """Threads may share this, if `opening` gives each a stream of its own."""

    def __init__(
        self, file: InputFile, page: Page, opening: Callable[[], AbstractContextManager[BinaryIO]]
    ) -> None:
        self.file, self.opening = file, opening
        width, height = page.imagewidth, page.imagelength
        self.block = (
            (page.tilewidth, page.tilelength) if page.is_tiled else (width, page.rowsperstrip)
        )
        self.columns, self.rows = ceil_div(width, self.block[0]), ceil_div(height, self.block[1])
        self.planes = page.samplesperpixel if page.planarconfig == 2 else 1
        self.samples, self.bits = page.samplesperpixel // self.planes, page.bitspersample
        self.dtype = np.dtype("u1" if page.dtype == bool else page.dtype)
        self.block_bytes = self.block[0] * self.block[1] * self.samples * self.dtype.itemsize
        self.offsets, self.lengths = page.dataoffsets, page.databytecounts
        self.empty = nodata_of(page) or 0
        count = self.columns * self.rows
        if count * self.block[0] * self.block[1] > 4 * width * height + _LARGEST_OVERHANG:
            raise file.damaged("its tiles are far larger than the picture")
        if len(self.offsets) < self.planes * count:
            raise file.damaged("some of its strips or tiles are missing")
        file.require(max(self.offsets) + 1)
        damage.check_places(file, page, self.planes * count)

        is_whole_words = self.bits == 8 * self.dtype.itemsize
        self.is_raw = page.compression == UNCOMPRESSED and page.fillorder == 1
        self.is_raw &= is_whole_words or self.dtype.kind == "u"
        self.is_plain = self.is_raw and is_whole_words
        self.reads_adjacent = self.is_plain and all(self.offsets) and self.columns > 1
        self.raw = RawRows(
            self.block[0], self.samples, self.dtype.newbyteorder(page.parent.byteorder)
        )
        self.decoded: Callable[[int], np.ndarray] = self._decode  # a cache may stand in
        if not self.is_raw:
            self.compression = getattr(page.compression, "name", f"method {page.compression}")
            if page.compression not in tifffile.TIFF.DECOMPRESSORS:
                raise self._missing_codec()
            self.codec = _codec(file, page, self.block_bytes)
            self.check = partial(damage.check_segment, file, page)
        elif self.is_plain and not page.is_tiled and page.is_contiguous:  # as one strip: one read
            self.offsets = self.offsets[:: self.rows]
            self.block, self.rows = (width, height), 1

    def read(self, region: Region) -> np.ndarray:
        left, top, right, bottom = region
        out = np.empty((bottom - top, right - left, self.planes * self.samples), self.dtype)
        block = self.block[0] * (self.columns if self.reads_adjacent else 1), self.block[1]
        with self.opening() as stream:
            for plane, layer in enumerate(np.split(out, self.planes, axis=2)):
                for column, row, wanted, part in parts_of(region, block, layer):
                    index = (plane * self.rows + row) * self.columns + column
                    self._fill(stream, index, wanted, part)
        return out

    def _fill(self, stream: BinaryIO, index: int, wanted: Region, out: np.ndarray) -> None:
        offset = self.offsets[index]
        if self.reads_adjacent:
            self.raw.read_adjacent(stream, self.offsets[index : index + self.columns], wanted, out)
        elif not offset:  # a sparse file leaves out its empty blocks
            out[...] = self.empty
        elif self.is_plain:
            self.raw.read(stream, offset, wanted, out)
        elif self.is_raw:
            row_bytes = ceil_div(self.block[0] * self.samples * self.bits, 8)
            data = np.empty((len(out), row_bytes, 1), np.uint8)
            rows = wanted._replace(left=0, right=row_bytes)
            RawRows(row_bytes, 1, data.dtype).read(stream, offset, rows, data)
            values = unpack_bits(data[..., 0], self.bits, wanted.right * self.samples)
            out[...] = values.reshape(len(data), -1, self.samples)[:, wanted.left :]
        else:
            part = self.decoded(index)[wanted.slices]
            if part.shape != out.shape:
                raise self.file.damaged("one of its strips or tiles has the wrong size")
            out[...] = part

    def _decode(self, index: int) -> np.ndarray:
        with self.opening() as stream, self.file.decoding():
            self.file.require(self.offsets[index] + self.lengths[index])
            stream.seek(self.offsets[index])
            data = stream.read(self.lengths[index])
            try:
                samples = self.codec(data, index)
            except ImportError as error:  # imagecodecs was built without it
                raise self._missing_codec() from error
            self.check(data)
            return samples

    def _missing_codec(self) -> FileError:
        return FileError(
            f"{self.file.name} is compressed with {self.compression}, whose codec is missing from "
            "imagecodecs here; save it with Deflate or LZW."
        )


def _codec(file: InputFile, page: Page, block_bytes: int) -> Callable[[bytes, int], np.ndarray]:
    """From a segment's bytes and index to its samples."""
    page, plain = copy(page), copy(page)
    plain.compression = UNCOMPRESSED
    if page.photometric == LAB:  # or the JPEG decoder would convert it as if it were YCbCr
        page.photometric = RGB
    decode = partial(page.decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader)

    def codec(data: bytes, index: int) -> np.ndarray:
        try:
            if page.compression != LZW or page.fillorder != 1:  # LZW drops a surplus unseen
                return decode(data, index)[0][0]
        except RuntimeError:
            if page.compression not in mending.MENDABLE or page.fillorder != 1:
                raise
        data = mending.decompressed(data, page.compression, 2 * block_bytes, file.note)
        damage.check_length(file, page, len(data))
        return plain.decode(data, index)[0][0]

    return codec
