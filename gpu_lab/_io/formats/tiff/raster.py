"""The samples of one directory, written as strips or tiles in any order."""

import io
from dataclasses import dataclass
from itertools import product

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.deferred import deferred
from gpu_lab._io.formats.tiff.directories import Skeleton
from gpu_lab._io.formats.tiff.page import GROUP_4, PACKBITS, UNCOMPRESSED, tifffile
from gpu_lab._io.samples import pack_bits
from gpu_lab._io.tags.tag import LONG, LONG8, SHORT, Tag
from gpu_lab._model.geometry import Region, Shape

Image = deferred("PIL.Image")

_STRIP_PIXELS = 1 << 18
_PAGE_OF_MEMORY = 4096  # whole ones are quicker to write


@dataclass
class Raster:
    """Regions must fill whole tiles, or whole strips unless these are raw."""

    file: Skeleton
    shape: Shape
    dtype: np.dtype
    bits: int
    tile: tuple[int, int] | None
    compression: int = UNCOMPRESSED
    predictor: int = 1
    is_planar: bool = False

    def __post_init__(self) -> None:
        width, height, channels = self.shape
        self.planes = channels if self.is_planar else 1
        self.is_raw = self.compression == UNCOMPRESSED and self.bits == 8 * self.dtype.itemsize
        # A fax codes each row by the one above, and a page of it is small.
        rows = height if self.compression == GROUP_4 else max(1, _STRIP_PIXELS // width)
        self.block = self.tile or (width, min(rows, height))
        self.columns, self.rows = ceil_div(width, self.block[0]), ceil_div(height, self.block[1])
        self.lengths = np.zeros((self.planes, self.rows, self.columns), np.int64)
        self.offsets = np.zeros_like(self.lengths)
        if self.is_raw:  # each one's place is known before any is made
            self.pixel = channels // self.planes * self.dtype.itemsize
            self.lengths += self.block[0] * self.block[1] * self.pixel
            if not self.tile:
                self.lengths[:, -1] = ((height - 1) % self.block[1] + 1) * width * self.pixel
            start = self.file.reserve(int(self.lengths.sum()), _PAGE_OF_MEMORY if self.tile else 1)
            self.offsets += start + self.lengths.cumsum().reshape(self.lengths.shape) - self.lengths

    def write(self, region: Region, pixels: np.ndarray) -> None:
        width, height = self.block
        layers = enumerate(np.split(pixels, self.planes, axis=2))
        for (plane, layer), top in product(layers, range(0, len(pixels), height)):
            band, row = layer[top : top + height], (region.top + top) // height
            column = region.left // width
            if self.is_raw and not self.tile:
                self._put_rows(plane, region.left, region.top + top, band)
            elif self.is_raw:
                self._put(self.offsets[plane, row, column], _as_tiles(band, width, height))
            else:
                blocks = _as_tiles(band, width, height) if self.tile else [band]
                for at, data in enumerate(map(self._encoded, blocks), column):
                    self.offsets[plane, row, at] = self.file.append(data)
                    self.lengths[plane, row, at] = len(data)

    def _put_rows(self, plane: int, left: int, top: int, band: np.ndarray) -> None:
        for y, run in enumerate([band] if band.shape[1] == self.shape.width else band, top):
            self._put(self.offsets[plane, 0, 0] + (y * self.shape.width + left) * self.pixel, run)

    def _put(self, offset: int, samples: np.ndarray) -> None:
        self.file.put(int(offset), self._in_order(samples).reshape(-1).view(np.uint8).data)

    def _in_order(self, samples: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(samples, self.dtype.newbyteorder(self.file.order))

    def _encoded(self, block: np.ndarray) -> bytes:
        if self.compression == GROUP_4:
            return _group_4(block[..., 0])
        if self.bits < 8 * self.dtype.itemsize:
            block = pack_bits(block.reshape(len(block), -1), self.bits)
        else:
            predict = tifffile.TIFF.PREDICTORS[self.predictor]
            block = self._in_order(predict(np.ascontiguousarray(block), axis=-2))
        rows = block.reshape(len(block), -1).view(np.uint8)
        if self.compression == UNCOMPRESSED:
            return rows.tobytes()
        compress = tifffile.TIFF.COMPRESSORS[self.compression]
        return b"".join(map(compress, rows if self.compression == PACKBITS else [rows]))

    def tags(self) -> list[Tag]:
        (width, height, channels), places = self.shape, (324, 325) if self.tile else (273, 279)
        longs = {256: width, 257: height}
        longs |= {322: self.block[0], 323: self.block[1]} if self.tile else {278: self.block[1]}
        shorts = {258: (self.bits,) * channels, 259: (self.compression,), 277: (channels,)}
        shorts[284] = (2 if self.planes > 1 else 1,)
        if self.predictor != 1:
            shorts[317] = (self.predictor,)
        if self.dtype.kind != "u":
            shorts[339] = ({"i": 2, "f": 3}[self.dtype.kind],) * channels
        return [
            *(Tag(code, LONG, (value,)) for code, value in longs.items()),
            *(Tag(code, SHORT, value) for code, value in shorts.items()),
            Tag(places[0], LONG8, tuple(self.offsets.ravel().tolist())),
            Tag(places[1], LONG8, tuple(self.lengths.ravel().tolist())),
        ]


def _as_tiles(band: np.ndarray, width: int, height: int) -> np.ndarray:
    """Up to `height` rows as tiles, one after another; those at the edges are padded."""
    rows, length, channels = band.shape
    full, rest = divmod(length, width)
    allocate = np.zeros if rest or rows < height else np.empty
    tiles = allocate((ceil_div(length, width), height, width, channels), band.dtype)
    whole = band[:, : full * width].reshape(rows, full, width, channels)
    tiles[:full, :rows] = whole.swapaxes(0, 1)
    tiles[full:, :rows, :rest] = band[:, full * width :]
    return tiles


def _group_4(bits: np.ndarray) -> bytes:
    """Only libtiff, in Pillow, has the encoder. So take the one strip of a file that it makes."""
    file = io.BytesIO()
    Image.fromarray(bits > 0).save(file, "TIFF", compression="group4", strip_size=2**31 - 1)
    page = tifffile.TiffFile(file, offset=0).pages.first
    return file.getvalue()[page.dataoffsets[0] :][: page.databytecounts[0]]
