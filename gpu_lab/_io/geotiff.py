"""The TIFF tags that place an image on the map."""

import re
import struct
from typing import Any, NamedTuple

# Pixel scale, tie points, transformation, the three of the key directory, and RPC coefficients.
_PLACING = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_LEVELS = (42112, 42113)  # metadata and the no-data value
_TYPES = {2: "s", 3: "H", 4: "I", 11: "f", 12: "d"}  # any other is damage
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')


class GeoTag(NamedTuple):
    code: int
    type: int
    value: bytes | tuple[Any, ...]


class Georeference(NamedTuple):
    size: tuple[int, int]  # of the image that the tags describe
    tags: tuple[GeoTag, ...]

    def why_lost(self, name: str, size: tuple[int, int], is_tiff: bool) -> list[str]:
        """A sentence if an output of this size and format cannot have the tags."""
        if size != self.size:
            return [f"{name} has another size than its input, so the GeoTIFF tags were left out."]
        if not is_tiff:
            return [f"{name} is not a TIFF, so the GeoTIFF tags were left out."]
        return []


def georeference_of(page: Any, keeps_levels: bool) -> Georeference | None:
    """From a page that tifffile has open."""
    tags = [page.tags.get(code) for code in _PLACING + _GDAL_LEVELS * keeps_levels]
    found = tuple(_as_stored(tag) for tag in tags if tag and tag.count and tag.dtype in _TYPES)
    return Georeference((page.imagewidth, page.imagelength), found) if found else None


def _as_stored(tag: Any) -> GeoTag:
    """tifffile's own value has its text stripped, but the key directory counts those bytes."""
    layout = f"{tag.parent.byteorder}{tag.count}{_TYPES[tag.dtype]}"
    tag.parent.filehandle.seek(tag.valueoffset)
    value: Any = struct.unpack(layout, tag.parent.filehandle.read(tag.valuebytecount))
    if isinstance(value[0], bytes):
        value = _STATISTICS.sub(b"", value[0].removesuffix(b"\0"))
    return GeoTag(tag.code, int(tag.dtype), value)
