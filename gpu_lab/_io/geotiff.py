"""The TIFF tags that place an image on the map."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

# Pixel scale, tie points, transformation, the three of the key directory, and RPC coefficients.
_PLACING = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_LEVELS = (42112, 42113)  # metadata and the no-data value
_TYPES = (2, 3, 4, 11, 12)  # text, short, long, float and double; any other is damage
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')


class GeoTag(NamedTuple):
    code: int
    type: int
    value: bytes | tuple[Any, ...]


class Georeference(NamedTuple):
    size: tuple[int, int]  # of the image that the tags describe
    tags: tuple[GeoTag, ...]

    @classmethod
    def of(
        cls, tags: ImageFileDirectory_v2, size: tuple[int, int], keeps_levels: bool
    ) -> Georeference | None:
        codes = _PLACING + _GDAL_LEVELS * keeps_levels
        present = [code for code in codes if tags.tagtype.get(code) in _TYPES and code in tags]
        found = [GeoTag(code, tags.tagtype[code], _value(tags[code])) for code in present]
        return cls(size, tuple(found)) if found else None

    def why_lost(self, name: str, size: tuple[int, int], is_tiff: bool) -> list[str]:
        """A sentence if an output of this size and format cannot have the tags."""
        if size != self.size:
            return [f"{name} has another size than its input, so the GeoTIFF tags were left out."]
        if not is_tiff:
            return [f"{name} is not a TIFF, so the GeoTIFF tags were left out."]
        return []


def _value(value: Any) -> bytes | tuple[Any, ...]:
    if isinstance(value, str):  # bytes again, since the key directory counts them
        return _STATISTICS.sub(b"", value.encode("latin-1"))
    return value if isinstance(value, tuple) else (value,)
