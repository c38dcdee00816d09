"""A page of a TIFF file: what its tags say of its samples."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import FileError
from gpu_lab._io.descriptions import Descriptions
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats.tiff.descriptions import descriptions_of
from gpu_lab._io.metadata import Metadata, resolution
from gpu_lab._io.picture import Model, Photometric
from gpu_lab._io.samples import rescale
from gpu_lab._io.tags import UNMOVABLE, Storage, TiffTags, geotiff
from gpu_lab._model.samples import Samples

tifffile = deferred("tifffile")
Page = Any  # tifffile's TiffPage

UNCOMPRESSED, GROUP_3, GROUP_4, LZW, OLD_JPEG, JPEG, PACKBITS = 1, 3, 4, 5, 6, 7, 32773
REDUCED, MASK = 1, 4  # bits of a directory's subfile type
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, CMYK, YCBCR, LAB = 0, 1, 2, 3, 5, 6, 8
_MODELS: dict[int, tuple[Model, int]] = {  # with the samples that a colour takes
    WHITE_IS_ZERO: ("inverted", 1),
    BLACK_IS_ZERO: ("plain", 1),
    RGB: ("plain", 3),
    PALETTE: ("plain", 1),
    CMYK: ("CMYK", 4),
    YCBCR: ("YCbCr", 3),
    LAB: ("LAB", 3),
}
_DEPTHS = {"b": (1,), "u": (*range(1, 33), 64), "i": (8, 16, 32, 64), "f": (16, 24, 32, 64)}
_UNSPECIFIED, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2
_TRANSPARENCY_MASK = 4
MOST_SAMPLES = 16  # the limit on pixels would not bound more
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}

_is_parsing = ContextVar("is_parsing", default=False)


@contextmanager
def muted() -> Iterator[None]:
    """tifffile logs the damage that it gets past or then fails on."""
    tifffile.logger().addFilter(_is_for_others)
    token = _is_parsing.set(True)
    try:
        yield
    finally:
        _is_parsing.reset(token)


def _is_for_others(_record: object) -> bool:
    return not _is_parsing.get()


def first_page(file: InputFile) -> Page:
    try:  # with these dialects on, every page would be loaded
        dialects = {"is_lsm": False, "is_ndpi": False, "is_scanimage": False}
        return tifffile.TiffFile(file.stream, offset=0, **dialects).pages.first
    except (tifffile.TiffFileError, IndexError):
        raise file.damaged("its directory is incomplete or cut off") from None


def page_at(parent: Any, offset: int) -> Page:
    parent.filehandle.seek(offset)
    return tifffile.TiffPage(parent, index=0)


def checked(file: InputFile, page: Page) -> Page:
    if not page.dataoffsets or min(page.imagewidth, page.imagelength) < 1:
        raise file.damaged("its directory is incomplete or cut off")
    if page.samplesperpixel > MOST_SAMPLES and not file.options.as_stored:
        raise FileError(
            f"{file.name} is a TIFF with {page.samplesperpixel} samples a pixel, "
            "which no viewer shows; use --as-stored."
        )
    if page.imagedepth > 1:
        file.note("is a volume, of which only the first slice was used")
    if page.photometric == _TRANSPARENCY_MASK:
        page.photometric = BLACK_IS_ZERO
    # What is left out or meaningless is taken as libtiff takes it.
    if "PhotometricInterpretation" not in page.tags and page.compression != OLD_JPEG:
        page.photometric = RGB if page.samplesperpixel >= 3 else BLACK_IS_ZERO
    if page.photometric == YCBCR and page.samplesperpixel == 1:
        page.photometric = BLACK_IS_ZERO
    is_predictable = page.bitspersample % 8 == 0 and page.compression not in (
        UNCOMPRESSED,
        PACKBITS,
        JPEG,
    )
    if not is_predictable or page.predictor not in tifffile.TIFF.UNPREDICTORS:
        page.predictor = 1
    page.rowsperstrip = page.rowsperstrip or page.imagelength
    depths = () if page.dtype is None else _DEPTHS.get(page.dtype.kind, ())
    if (
        page.bitspersample not in ((8,) if page.photometric == LAB else depths)
        or page.photometric not in _MODELS
    ):
        raise file.unsupported("a TIFF with an unusual compression or colour model")
    return page


def orientation_of(page: Page) -> Any:
    return page.tags.valueof("Orientation", 1)


def photometric_of(file: InputFile, page: Page) -> Photometric:
    is_made_rgb = page.photometric == YCBCR and page.compression == JPEG  # by the JPEG decoder
    model, colours = _MODELS[RGB if is_made_rgb else page.photometric]
    if page.samplesperpixel < colours:
        raise file.damaged("its pixels have too few samples")
    # With no word on it, one sample beyond the colours is alpha.
    unstated = _STRAIGHT if page.samplesperpixel == colours + 1 else _UNSPECIFIED
    extra = (*page.extrasamples, unstated)[0] if page.samplesperpixel > colours else _UNSPECIFIED
    palette = _palette(page) if page.photometric == PALETTE else None
    shown = colours + (extra != _UNSPECIFIED)
    white, nodata = (1 << page.bitspersample) - 1, nodata_of(page)
    profile = page.iccprofile if model == "CMYK" and isinstance(page.iccprofile, bytes) else None
    is_premultiplied = extra == _PREMULTIPLIED
    return Photometric(white, model, palette, is_premultiplied, shown, profile, colours, nodata)


def nodata_of(page: Page) -> float | None:
    """GDAL's value, unless no sample can have it."""
    with suppress(AttributeError, ValueError):
        number = float(page.tags.valueof(geotiff.NODATA).replace(",", "."))
        if page.dtype == np.float32 and 1 < abs(number) / (most := 3.4028234663852886e38) < 1.001:
            number = np.sign(number) * most  # it was printed with too few digits
        return Samples(np.dtype("u1") if page.dtype == bool else page.dtype).value("", number)
    return None


def _palette(page: Page) -> np.ndarray:
    entries = np.array(page.colormap, np.uint16).reshape(3, -1).T
    if entries.max() < 256:  # old writers store 8-bit levels as they are
        return entries.astype(np.uint8)
    if not (entries & 255).any():  # others, Pillow among them, multiply by 256 and not 257
        return (entries >> 8).astype(np.uint8)
    return rescale(entries, 65535)


def _number(value: Any) -> float:
    """A fraction, as it should be, or a plain number."""
    numerator, denominator = [*np.ravel(value).tolist(), 1][:2]
    return numerator / denominator


def metadata_of(file: InputFile, page: Page, storage: Storage, is_alone: bool) -> Metadata:
    dpi = None
    with suppress(TypeError, ValueError, ZeroDivisionError):  # absent or damaged
        scale = _UNITS_PER_INCH.get(page.tags.valueof("ResolutionUnit", 2), 0)
        values = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
        dpi = resolution(*(_number(value) * scale for value in values))
    tags = TiffTags.of(page, storage if file.options.as_stored else None)
    if file.options.as_stored:
        for code in UNMOVABLE.keys() & {tag.code for tag in page.tags}:
            file.note(f"has {UNMOVABLE[code]}, which cannot be carried over")
    else:
        is_bytes = (page.bitspersample, page.sampleformat) == (8, 1)
        keeps_levels = is_bytes and page.photometric in (BLACK_IS_ZERO, RGB, YCBCR)
        is_whole = is_alone and page.samplesperpixel == _MODELS[page.photometric][1]
        tags = tags.viewed(keeps_levels, is_whole, file.note)
    if orientation_of(page) in range(2, 9):
        if tags.is_placed:
            file.note("was turned upright, so its GeoTIFF tags were left out")
        tags = tags.without(*geotiff.PLACING)
        tags = tags if tags.kind == "ImageJ" else tags.without_description(file.note)
    profile = page.iccprofile if isinstance(page.iccprofile, bytes) else None
    is_first = page.offset == page.parent.pages.first.offset
    descriptions = descriptions_of(file.stream, page) if is_first else Descriptions()
    return Metadata(profile, dpi, tiff=tags, descriptions=descriptions)


def storage_of(page: Page) -> Storage:
    return Storage(
        int(page.compression),
        int(page.predictor),
        page.planarconfig == 2,
        (page.tilewidth, page.tilelength) if page.is_tiled else None,
        tuple(map(int, page.extrasamples)),
        page.photometric == WHITE_IS_ZERO,
        page.parent.byteorder,
        page.parent.is_bigtiff,
    )
