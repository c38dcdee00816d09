"""The tags that travel from a TIFF page to its result: place, calibration and description."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._io.descriptions import exif
from gpu_lab._io.tags import description, geotiff
from gpu_lab._io.tags.description import Size
from gpu_lab._io.tags.tag import ASCII, LETTERS, LONG, LONG8, SHORT, Tag

DESCRIPTION, X_RESOLUTION, Y_RESOLUTION, UNIT, COLOUR_MAP = 270, 282, 283, 296, 320
IMAGEJ_TAGS = (50838, 50839)  # labels, look-up tables and regions, in the file's byte order
_NO_UNIT, _CENTIMETRE = 1, 3
_RESOLUTION = (X_RESOLUTION, Y_RESOLUTION, UNIT)
# These say how the samples are stored, or sum them up, so the writer makes them anew.
STRUCTURAL = {
    *(255, 256, 257, 258, 259, 262, 263, 266, 273, 274, 277, 278, 279, 280, 281, 284, 288, 289),
    *(292, 293, 317, 322, 323, 324, 325, 326, 327, 328, 330, 338, 339, 340, 341, 347, 512, 513),
    *(514, 515, 517, 518, 519, 520, 521, 529, 530, 531, 532, 32995, 32996, 32997, 32998, 50674),
}
# The profile, XMP, IPTC and Photoshop's resources travel as they do from any format.
_OF_ANY_FORMAT = {34675, 700, 33723, 34377}
UNMOVABLE = {  # they point into the file, or are pictures themselves
    37724: "Photoshop's layers",
    34412: "Zeiss's LSM tables",
    **dict.fromkeys((33628, 33629, 33630, 33631), "MetaMorph's tables"),
    **dict.fromkeys((65426, 65432), "Hamamatsu's tables"),
}
_NOT_COPIED = {*STRUCTURAL, *_OF_ANY_FORMAT, *UNMOVABLE}
_VIEWED = {*geotiff.PLACING, *_RESOLUTION, geotiff.GDAL_METADATA, geotiff.NODATA, DESCRIPTION}
_SCIENTIFIC = {*_VIEWED, *IMAGEJ_TAGS, COLOUR_MAP, 254, 297, 332}
_FIRST_PRIVATE = 32768


class Storage(NamedTuple):
    """How a page was laid out, for a result that is stored likewise."""

    compression: int = 1
    predictor: int = 1
    is_planar: bool = False
    tile: Size | None = None
    extra_samples: tuple[int, ...] = ()
    white_is_zero: bool = False
    order: str = "<"
    is_big: bool = False
    overviews: tuple[float, ...] = ()  # how many times smaller each is
    nests_overviews: bool = False  # in SubIFDs, as OME has them


@dataclass(frozen=True)
class TiffTags:
    size: Size  # of the image that they describe
    tags: dict[int, Tag]
    storage: Storage = Storage()  # noqa: RUF009 (a tuple)
    is_stored: bool = False  # with all of them, as `--as-stored` reads a page

    @classmethod
    def of(cls, page: Any, storage: Storage | None) -> TiffTags:
        """From a page that tifffile has open. Without `storage`, only those for `viewed`."""
        tags: dict[int, Tag] = {}
        for tag in page.tags:
            if tag.count and tag.dtype in LETTERS and (storage or tag.code in _VIEWED):
                is_pointer = tag.dtype in (LONG, LONG8) and tag.code not in _SCIENTIFIC
                if not is_pointer and tag.code not in _NOT_COPIED:
                    tags.setdefault(tag.code, geotiff.without_statistics(Tag.of(tag)))
        return cls((page.imagewidth, page.imagelength), tags, storage or Storage(), bool(storage))

    @property
    def text(self) -> bytes:
        tag = self.tags.get(DESCRIPTION)
        return tag.value if tag and tag.type == ASCII else b""

    @property
    def kind(self) -> str | None:
        """ImageJ, OME or tifffile."""
        return description.kind_of(self.text)

    @property
    def is_placed(self) -> bool:
        return any(code in self.tags for code in geotiff.PLACING)

    def without(self, *codes: int) -> TiffTags:
        return replace(self, tags={c: tag for c, tag in self.tags.items() if c not in codes})

    def updated(self, tags: Iterable[Tag]) -> TiffTags:
        return replace(self, tags=self.tags | {tag.code: tag for tag in tags})

    def bare(self) -> TiffTags:
        """For `--metadata none`: only what is needed to understand stored samples."""
        needed = {*IMAGEJ_TAGS, COLOUR_MAP, *((DESCRIPTION, *_RESOLUTION) if self.kind else ())}
        return self.without(*self.tags.keys() - (needed if self.is_stored else set()))

    def chosen(self, metadata: str | None) -> list[Tag]:
        """Who knows what a private tag gives away? Exif's own are chosen with the rest of it."""
        return [
            tag
            for code, tag in self.tags.items()
            if metadata == "all"
            or code in _SCIENTIFIC
            or (code < _FIRST_PRIVATE and code not in exif.DESCRIPTIVE)
        ]

    def viewed(self, keeps_levels: bool, is_whole: bool, note: Callable[[str], None]) -> TiffTags:
        """For an 8-bit picture of this page alone. `is_whole` if that is all that the file held."""
        tags = TiffTags(self.size, {c: tag for c, tag in self.tags.items() if c in _VIEWED})
        if not keeps_levels:
            tags = tags.without(geotiff.GDAL_METADATA, geotiff.NODATA)
        if self.kind == "ImageJ":
            text = description.calibration_alone(self.text, keeps_levels)
            return tags.updated([Tag(DESCRIPTION, ASCII, text)])
        if self.kind == "OME" and keeps_levels and is_whole:
            return tags
        return tags.without_description(note)

    def stretched(self) -> TiffTags:
        """Without what turns a level into a measurement or a shade: the levels have changed."""
        changed = [geotiff.without_scaling(tag) for tag in self.tags.values()]
        if self.kind == "ImageJ":
            changed.append(Tag(DESCRIPTION, ASCII, description.without_levels(self.text)))
        return self.updated(changed)

    def without_description(self, note: Callable[[str], None]) -> TiffTags:
        """OME's size of a pixel lives on as the resolution."""
        tags = self.without(DESCRIPTION)
        if self.kind == "OME":
            note("has OME metadata, which would not describe the result and was left out")
            if sizes := description.ome_pixel_size(self.text):
                pairs = zip(_RESOLUTION, sizes, strict=False)
                resolution = [Tag.fraction(code, 1e4 / size) for code, size in pairs]
                return tags.updated([*resolution, Tag(UNIT, SHORT, (_CENTIMETRE,))])
        return tags

    def sideways(self) -> TiffTags:
        other = {X_RESOLUTION: Y_RESOLUTION, Y_RESOLUTION: X_RESOLUTION}
        swapped = [self.tags[code]._replace(code=other[code]) for code in other & self.tags.keys()]
        return replace(self.without(*other).updated(swapped), size=self.size[::-1])

    def resized(
        self,
        size: Size,
        size_of: Callable[[Size], Size] | None = None,
        box: tuple[Fraction, ...] | None = None,
    ) -> TiffTags:
        """For an image of `size` that covers the same ground, or `box` of it."""
        if size == self.size and not box:
            return self
        left, top, right, bottom = map(Fraction, box or (0, 0, *self.size))
        exact = (right - left) / size[0], (bottom - top) / size[1]
        step: Any = tuple(map(float, exact))
        changed = geotiff.rescaled(self.tags, np.array(step), np.array([left, top], float))
        for code, factor in zip(_RESOLUTION, exact, strict=False):
            with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):  # absent or damaged
                value = Fraction(*self.tags[code].value)
                is_unknown = value == 1 and self.tags.get(UNIT) == Tag(UNIT, SHORT, (_NO_UNIT,))
                if value > 0 and (self.kind == "ImageJ" or not is_unknown):
                    changed.append(Tag.fraction(code, value / factor))
        if self.kind:
            text = description.resized(self.text, self.size, size_of or (lambda _: size), step)
            changed.append(Tag(DESCRIPTION, ASCII, text))
        return replace(self.updated(changed), size=size)
