"""What each format can hold of an image as it is stored."""

from typing import NamedTuple

import numpy as np

from gpu_lab._io.picture import Layout

_TIFF_TYPES = "u1 u2 u4 u8 i1 i2 i4 i8 f2 f4 f8"


class Capacity(NamedTuple):
    types: str = "u1"
    holds: tuple[str, ...] = ()


_ARRAY = Capacity(f"{_TIFF_TYPES} ? c8 c16", ("pages", "bands", "alpha", "CMYK", "LAB"))
_ABOUT = ("profile", "descriptions")
_OF_TIFF = ("palette", "palette and alpha", "mask", "ImageJ", "OME")
_CAPACITIES = {
    "TIFF": Capacity(_TIFF_TYPES, (*_ARRAY.holds, *_ABOUT, *_OF_TIFF)),
    "NumPy": _ARRAY,
    "Zarr": _ARRAY,
    "PNG": Capacity("u1 u2", ("alpha", "palette", "clear palette", *_ABOUT)),
    "PNM": Capacity("u1 u2"),
    "TGA": Capacity(holds=("alpha", "palette")),
    "BMP": Capacity(holds=("palette",)),
    "JPEG": Capacity(holds=("CMYK", *_ABOUT)),
    "WebP": Capacity(holds=("alpha", *_ABOUT)),
    "AVIF": Capacity(holds=("alpha", *_ABOUT)),
}


def types_of(format: str) -> list[np.dtype]:
    return list(map(np.dtype, _CAPACITIES[format].types.split()))


def holds_type(format: str, dtype: np.dtype) -> bool:
    return dtype in types_of(format)


def holds(format: str, what: str) -> bool:
    return what in _CAPACITIES[format].holds


def shortfall(format: str, layout: Layout, pages: int = 1) -> list[str]:
    """What the format cannot hold, each as a few words."""
    photometric, channels, tags = layout.photometric, layout.shape.channels, layout.metadata.tiff
    has_alpha, palette = photometric.has_alpha(channels), photometric.palette
    is_clear = palette is not None and bool((palette[:, 3:] < 255).any())
    has_bands = channels - has_alpha != photometric.colours_of(channels)
    has_bands &= channels != 3 or has_alpha  # three bands pass for RGB
    needs = {
        "pages": pages > 1 and f"{pages} pages",
        "bands": has_bands and f"{channels} bands",
        "alpha": has_alpha and "alpha",
        "CMYK": photometric.model == "CMYK" and "CMYK",
        "LAB": photometric.model == "LAB" and "Lab colour",
        "palette": palette is not None and "palette",
        "clear palette": is_clear and holds(format, "palette") and "palette's transparency",
        "palette and alpha": palette is not None and has_alpha and "palette with alpha",
        "mask": layout.has_mask and "mask",
    }
    if tags and tags.kind in ("ImageJ", "OME"):
        needs[tags.kind] = f"{tags.kind} metadata"
    lacks = [words for what, words in needs.items() if words and not holds(format, what)]
    if palette is not None and layout.dtype != np.uint8 and format != "TIFF":
        lacks.append("16-bit palette")
    is_odd = layout.dtype == np.uint16 and photometric.white < 65535
    if has_alpha and is_odd and (format == "PNG" or (format == "TIFF" and not tags)):
        lacks.append(f"alpha up to {photometric.white}")  # it would be nearly transparent
    return lacks if holds_type(format, layout.dtype) else [f"{layout.dtype} samples", *lacks]
