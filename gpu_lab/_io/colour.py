"""Keeping colour as a viewer shows it: through profiles, and over a background."""

import io
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._io.samples import bands

Image, ImageCms = deferred("PIL.Image"), deferred("PIL.ImageCms")
imagecodecs = deferred("imagecodecs")

_SPACES = {"CMYK": b"CMYK", "L": b"GRAY"}
_CREATED = slice(24, 36)  # in a profile's header


@cache
def adobe_rgb() -> bytes:
    """LittleCMS's equivalent, with a fixed date so that every run writes the same bytes."""
    profile = bytearray(imagecodecs.cms_profile("adobergb"))
    profile[_CREATED] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()
    return bytes(profile)


def is_srgb(profile: bytes) -> bool:
    """Viewers assume sRGB, so leaving that profile out changes nothing."""
    return any("sRGB".encode(encoding) in profile for encoding in ("ascii", "utf-16-be"))


def describes(profile: bytes | None, mode: str) -> bool:
    return profile is not None and profile[16:20] == _SPACES[mode]


def is_damaged(profile: bytes, mode: str) -> bool:
    return describes(profile, mode) and _transform(profile, mode) is None


def to_srgb(colours: np.ndarray, mode: str, profile: bytes) -> np.ndarray | None:
    """8-bit CMYK or grey (L) through its profile. None if the profile is damaged."""
    if (transform := _transform(profile, mode)) is None:
        return None
    result = np.empty((*colours.shape[:2], 3), np.uint8)
    for band in bands(colours):
        rows = Image.frombytes(mode, colours[band].shape[1::-1], colours[band].tobytes())
        result[band] = transform.apply(rows)
    return result


@lru_cache(maxsize=4)
def _transform(profile: bytes, mode: str) -> Any:
    """Threads share it, so it must not cache the last pixel."""
    try:
        srgb, flags = ImageCms.createProfile("sRGB"), ImageCms.Flags.NOCACHE
        return ImageCms.buildTransform(io.BytesIO(profile), srgb, mode, "RGB", flags=flags)
    except ImageCms.PyCMSError:
        return None


def flattened(pixels: np.ndarray, background: tuple[int, ...]) -> np.ndarray:
    """Unsigned pixels with alpha, over an 8-bit colour. Grey stays grey over a grey."""
    white = int(np.iinfo(pixels.dtype).max)
    is_grey = pixels.shape[2] == 2 and len(set(background)) == 1
    behind = np.array(background[:1] if is_grey else background, np.uint32) * (white // 255)
    result = np.empty((*pixels.shape[:2], len(behind)), pixels.dtype)
    for band in bands(pixels):
        alpha = pixels[band, :, -1:].astype(np.uint32)
        blend = pixels[band, :, :-1] * alpha + behind * (white - alpha)
        result[band] = (blend + white // 2) // white
    return result
