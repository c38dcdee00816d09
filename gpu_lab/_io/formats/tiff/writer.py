"""Writing a TIFF page by page, and each page a region at a time, with its mask and overviews."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._io.descriptions import Descriptions
from gpu_lab._io.files import OutputFile
from gpu_lab._io.formats.tiff import page as codes
from gpu_lab._io.formats.tiff.descriptions import tags_for
from gpu_lab._io.formats.tiff.directories import Directory, Skeleton
from gpu_lab._io.formats.tiff.raster import Raster
from gpu_lab._io.picture import Layout, Writer
from gpu_lab._io.tags import COLOUR_MAP, IMAGEJ_TAGS, UNIT, X_RESOLUTION, Y_RESOLUTION, Storage
from gpu_lab._io.tags.geotiff import NODATA
from gpu_lab._io.tags.tag import ASCII, LONG, SHORT, UNDEFINED, Tag
from gpu_lab._model.geometry import Region, Shape

_DEFLATE, _SUBFILE_TYPE, _SUB_DIRECTORIES, _PROFILE = 8, 254, 330, 34675
_NAMED = {"none": 1, "deflate": _DEFLATE, "lzw": 5, "zstd": 50000, "group4": codes.GROUP_4}
_PREDICTED = (5, _DEFLATE, 32946, 34925, 50000)
# What an input's compression becomes. Any other, lossy or not, gives way to Deflate.
_KEPT = {code: code for code in (1, codes.PACKBITS, *_PREDICTED)} | dict.fromkeys((2, 3, 4), 4)
_MODELS = {"inverted": codes.WHITE_IS_ZERO, "CMYK": codes.CMYK, "LAB": codes.LAB}
_OVERVIEW_TILE = 256, 256


class TiffWriter:
    """With `cell`, regions are whole squares of that side; without, a page comes at once."""

    def __init__(self, file: OutputFile, cell: int | None = None) -> None:
        self.file, self.cell = file, cell
        self.skeleton = Skeleton(file.stream)
        self.descriptions = Descriptions()
        self.is_imagej = False

    @contextmanager
    def page(self, layout: Layout) -> Iterator[Writer]:
        storage = layout.metadata.tiff.storage if layout.metadata.tiff else Storage()
        raster = self._raster(layout, storage)
        full = _Level(raster, layout, storage, 0)
        overviews = [_Overview(layout, factor) for factor in storage.overviews]

        def write(region: Region, pixels: np.ndarray, mask: np.ndarray | None) -> None:
            full.write(region, pixels, mask)
            for overview in overviews:
                overview.sample(region, pixels, mask)

        yield write
        (main, *masks), smaller = full.directories(), []
        for overview in overviews:
            raster = replace(raster, shape=overview.shape, tile=storage.tile or _OVERVIEW_TILE)
            smaller += overview.written(_Level(raster, layout, storage, codes.REDUCED))
        main[:0] = self._described(layout)  # where both have a tag, the later counts
        if smaller and storage.nests_overviews:
            main.append(Tag(_SUB_DIRECTORIES, LONG, smaller))
            smaller = []
        if not self.skeleton.directories:
            self.descriptions = layout.metadata.descriptions
        self.skeleton.directories += [main, *masks, *smaller]

    def finish(self) -> None:
        self.skeleton.directories[0][:0] = tags_for(self.descriptions, self.skeleton)
        self.skeleton.finish()

    def _raster(self, layout: Layout, storage: Storage) -> Raster:
        tags, dtype, bits = layout.metadata.tiff, layout.dtype, _bits(layout)
        self.is_imagej |= tags is not None and tags.kind == "ImageJ"
        if not self.skeleton.directories:
            self.skeleton.is_big = storage.is_big or bool(self.cell and not self.is_imagej)
            if tags and IMAGEJ_TAGS[0] in tags.tags:
                self.skeleton.order = storage.order
        compression, predictor = _KEPT.get(storage.compression, _DEFLATE), storage.predictor != 1
        if name := self.file.options.compression:
            compression, predictor = _NAMED[name], True
        if compression == codes.GROUP_4 and (layout.shape.channels > 1 or layout.dtype != "u1"):
            if name:
                raise _not_bilevel(self.file.name)
            compression = _DEFLATE
        elif compression == codes.GROUP_4:
            compression, bits = (compression, 1) if name or bits == 1 else (_DEFLATE, bits)
        predictor &= compression in _PREDICTED and bits == 8 * dtype.itemsize
        predictor &= layout.photometric.palette is None and self.skeleton.order == "<"
        kind = (3 if dtype.kind == "f" else 2 if bits <= 32 else 1) if predictor else 1
        tile = (self.cell, self.cell) if self.cell else storage.tile
        is_raw = compression == codes.UNCOMPRESSED and bits == 8 * dtype.itemsize
        if self.is_imagej and is_raw and not layout.has_mask:
            tile = None  # ImageJ reads no tiles
        planar = storage.is_planar
        return Raster(self.skeleton, layout.shape, dtype, bits, tile, compression, kind, planar)

    def _described(self, layout: Layout) -> Directory:
        metadata = layout.metadata
        x, y = metadata.dpi or (1, 1)
        tags = [Tag.fraction(X_RESOLUTION, x), Tag.fraction(Y_RESOLUTION, y)]
        tags.append(Tag(UNIT, SHORT, (2 if metadata.dpi else 1,)))
        if metadata.tiff and X_RESOLUTION not in metadata.tiff.tags and not metadata.dpi:
            tags = []  # GDAL would list these as new metadata
        if profile := layout.profile:
            tags.append(Tag(_PROFILE, UNDEFINED, profile))
        return tags + (metadata.tiff.chosen(self.file.options.metadata) if metadata.tiff else [])


class _Level:
    """A page or one of its overviews: its samples, its mask, and the tags that each needs."""

    def __init__(self, raster: Raster, layout: Layout, storage: Storage, kind: int) -> None:
        self.raster, self.layout, self.storage, self.kind = raster, layout, storage, kind
        self.is_bilevel = raster.bits == 1 and layout.photometric.palette is None
        # A fax has 0 for white, and its codes are shortest that way.
        self.white_is_zero = storage.white_is_zero or (
            raster.compression == codes.GROUP_4 != storage.compression
        )
        self.mask = None
        if layout.has_mask:
            shape = raster.shape.with_channels(1)
            self.mask = Raster(raster.file, shape, np.dtype("u1"), 1, raster.tile, _DEFLATE)

    def write(self, region: Region, pixels: np.ndarray, mask: np.ndarray | None) -> None:
        if self.is_bilevel:
            if not self.layout.photometric.is_bilevel and ((pixels > 0) & (pixels < 255)).any():
                raise _not_bilevel("The result")
            pixels = ((pixels > 127) != self.white_is_zero).view(np.uint8)
        self.raster.write(region, pixels)
        if self.mask and mask is not None:
            self.mask.write(region, (mask != 0).view(np.uint8))

    def directories(self) -> list[Directory]:
        own = self.raster.tags() + self._meaning()
        own += [Tag(_SUBFILE_TYPE, LONG, (self.kind,))] * bool(self.kind)
        if not self.mask:
            return [own]
        marks = [Tag(_SUBFILE_TYPE, LONG, (self.kind | codes.MASK,)), Tag(262, SHORT, (4,))]
        return [own, self.mask.tags() + marks]

    def _meaning(self) -> Directory:
        photometric, channels = self.layout.photometric, self.layout.shape.channels
        colours, tags = photometric.colours_of(channels), []
        model = _MODELS.get(photometric.model, codes.RGB if colours == 3 else codes.BLACK_IS_ZERO)
        if self.is_bilevel and self.white_is_zero:
            model = codes.WHITE_IS_ZERO
        if photometric.palette is not None:
            model, tags = codes.PALETTE, [self._colour_map(photometric.palette)]
        if channels > colours:
            extra = (self.storage.extra_samples + (0,) * channels)[1 : channels - colours]
            first = (2 - photometric.is_premultiplied) * photometric.has_alpha(channels)
            tags.append(Tag(338, SHORT, (first, *extra)))
        if (nodata := photometric.nodata) is not None:
            tags.append(Tag(NODATA, ASCII, repr(nodata).removesuffix(".0").encode()))
        return [Tag(262, SHORT, (model,)), *tags]

    def _colour_map(self, palette: np.ndarray) -> Tag:
        tags, length = self.layout.metadata.tiff, 1 << self.raster.bits
        if tags and COLOUR_MAP in tags.tags and len(tags.tags[COLOUR_MAP].value) == 3 * length:
            return tags.tags[COLOUR_MAP]  # with all 16 bits
        entries = np.zeros((3, length), np.uint16)
        entries[:, : len(palette)] = palette[:length, :3].T.astype(np.uint16) * 257
        return Tag(COLOUR_MAP, SHORT, tuple(entries.ravel().tolist()))


class _Overview:
    """The pixels nearest to a smaller image's, as GDAL takes them. They wait on the disk."""

    def __init__(self, layout: Layout, factor: float) -> None:
        width, height, channels = layout.shape
        size = [max(1, int(np.ceil(side / factor - 1e-6))) for side in (width, height)]
        self.shape = Shape(size[0], size[1], channels)
        self.columns, self.rows = (
            (2 * np.arange(new) + 1) * old // (2 * new)
            for old, new in zip((width, height), size, strict=True)
        )
        with tempfile.TemporaryFile() as scratch:
            shape = size[1], size[0], channels + layout.has_mask
            self.samples = np.memmap(scratch, layout.dtype, "w+", shape=shape)

    def sample(self, region: Region, pixels: np.ndarray, mask: np.ndarray | None) -> None:
        left, right = self.columns.searchsorted([region.left, region.right])
        top, bottom = self.rows.searchsorted([region.top, region.bottom])
        taken = np.ix_(self.rows[top:bottom] - region.top, self.columns[left:right] - region.left)
        parts = [part[taken] for part in (pixels, mask) if part is not None]
        self.samples[top:bottom, left:right] = np.dstack(parts)

    def written(self, level: _Level) -> list[Directory]:
        (width, height, channels), rows = self.shape, level.raster.block[1]
        for row in range(ceil_div(height, rows)):
            band = np.array(self.samples[row * rows : (row + 1) * rows])
            region = Region(0, row * rows, width, row * rows + len(band))
            level.write(region, band[..., :channels], band[..., channels:])
        return level.directories()


def _bits(layout: Layout) -> int:
    photometric, whole = layout.photometric, 8 * layout.dtype.itemsize
    if photometric.is_bilevel:
        return 1
    # Only a TIFF's own odd depth is kept: few programs read such files.
    is_odd = layout.metadata.tiff and layout.dtype.kind == "u" and whole <= 16
    return min(photometric.white.bit_length(), whole) if is_odd else whole


def _not_bilevel(name: str) -> ArgumentError:
    return ArgumentError(
        f"{name} holds more than black and white, which group4 cannot store; "
        "use binarize first, or the compression deflate."
    )
