"""The ImageDescription tag, in which ImageJ, OME and tifffile say how pages make a stack."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

Size = tuple[int, int]

_STACK = rb"images|channels|slices|frames|hyperstack|mode|loop"
_LEVELS = rb"min|max|cf|c\d|vunit"
_PIXELS = re.compile(rb"<(?:\w+:)?Pixels\s[^>]*>")
_MICRONS = {"": 1, "µm": 1, "&#181;m": 1, "um": 1, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}


def kind_of(text: bytes) -> str | None:
    if text.startswith(b"ImageJ="):
        return "ImageJ"
    if text.rstrip().endswith(b"OME>"):
        return "OME"
    return "tifffile" if _shaped(text) else None


def _shaped(text: bytes) -> Any:
    with suppress(ValueError, TypeError, KeyError):
        if text.startswith(b'{"') and all(type(n) is int for n in json.loads(text)["shape"]):
            return json.loads(text)
    return None


def count_of(text: bytes, samples_a_page: int) -> int:
    """The pages that are promised. Very large stacks have a directory for the first alone."""
    if kind_of(text) == "ImageJ" and (found := re.search(rb"^images=(\d{1,9})$", text, re.M)):
        return int(found[1])
    shaped = _shaped(text) or {}
    return math.prod(shaped["shape"]) // samples_a_page if shaped.get("truncated") else 1


def calibration_alone(text: bytes, keeps_levels: bool) -> bytes:
    """ImageJ's description, for the first page of its stack."""
    return _without(_STACK, text if keeps_levels else without_levels(text))


def without_levels(text: bytes) -> bytes:
    """ImageJ's description, less its display range and its function from levels to values."""
    return _without(_LEVELS, text)


def _without(keys: bytes, text: bytes) -> bytes:
    return re.sub(rb"(?m)^(?:%b)=.*\n?" % keys, b"", text)


def ome_pixel_size(text: bytes) -> list[float] | None:
    """In micrometres, x and y."""
    with suppress(IndexError, KeyError, ValueError):
        element = _PIXELS.findall(text)[0]
        sizes = [
            float(_attribute(element, name)) * _MICRONS[_attribute(element, name + "Unit")]
            for name in ("PhysicalSizeX", "PhysicalSizeY")
        ]
        return sizes if all(0 < size < math.inf for size in sizes) else None
    return None


def resized(text: bytes, size: Size, size_of: Callable[[Size], Size], step: Size) -> bytes:
    """For pages of `size`, and an OME file's other images, which become `size_of` theirs."""
    if (kind := kind_of(text)) == "OME":
        return _PIXELS.sub(lambda found: _resized_ome(found[0], size, size_of, step), text)
    if kind == "ImageJ":  # its origin is in pixels
        return re.sub(
            rb"(?m)^([xy])origin=(-?\d+\.?\d*)$",
            lambda found: b"%borigin=%r" % (found[1], float(found[2]) / step[found[1] == b"y"]),
            text,
        )
    if shaped := _shaped(text):
        shape = shaped["shape"]
        places = [at for at in range(len(shape)) if shape[at : at + 2] == [size[1], size[0]]]
        if not places:
            return b""
        shape[places[-1] : places[-1] + 2] = size_of(size)[::-1]
        return json.dumps(shaped).encode()
    return text


def _resized_ome(element: bytes, own: Size, size_of: Callable[[Size], Size], step: Size) -> bytes:
    with suppress(ValueError):
        size = int(_attribute(element, "SizeX")), int(_attribute(element, "SizeY"))
        for axis, old, new, own_step in zip("XY", size, size_of(size), step, strict=True):
            element = _with(element, f"Size{axis}", new)
            if physical := _attribute(element, f"PhysicalSize{axis}"):
                factor = own_step if size == own else old / new
                element = _with(element, f"PhysicalSize{axis}", float(physical) * factor)
    return element


def _attribute(element: bytes, name: str) -> str:
    found = re.search(rb"""\s%b\s*=\s*["']([^"']*)""" % name.encode(), element)
    return found[1].decode(errors="replace") if found else ""


def _with(element: bytes, name: str, value: float) -> bytes:
    pattern = rb"""(\s%b\s*=\s*["'])[^"']*""" % name.encode()
    return re.sub(pattern, lambda found: found[1] + repr(value).encode(), element)
