"""Unpacking, scaling and turning samples. Arrays here are H×W×C unless stated."""

from collections.abc import Iterator

import numpy as np

_BAND_PIXELS = 1 << 18


def bands(image: np.ndarray) -> Iterator[slice]:
    """Slices of rows, few enough that wide temporaries stay small whatever the image's size."""
    rows = max(1, _BAND_PIXELS // image.shape[1])
    return (slice(top, top + rows) for top in range(0, len(image), rows))


def rescale(samples: np.ndarray, white: int) -> np.ndarray:
    """Map 0..white to 0..255, rounding to nearest."""
    if white == 255 and samples.dtype == np.uint8:
        return samples
    result = np.empty(samples.shape, np.uint8)
    for band in bands(samples):
        wide = samples[band].astype(np.uint32 if white < 1 << 16 else np.uint64)
        result[band] = (np.minimum(wide, white) * 510 + white) // (2 * white)
    return result


def unpack_bits(rows: np.ndarray, bits: int, count: int) -> np.ndarray:
    """The first `count` samples of each row of bytes, packed from the highest bit down."""
    if bits == 8:
        return rows[:, :count]
    result = np.zeros((len(rows), count), np.min_scalar_type((1 << bits) - 1))
    for band in bands(result):
        digits = np.unpackbits(rows[band], axis=1, count=count * bits)
        for place in range(bits):
            result[band] = result[band] << 1 | digits[:, place::bits]
    return result


def pack_bits(rows: np.ndarray, bits: int) -> np.ndarray:
    """The reverse of `unpack_bits`."""
    if bits > 1:
        places = np.arange(bits, dtype=rows.dtype)[::-1]
        rows = (rows[..., None] >> places & 1).reshape(len(rows), -1)
    return np.packbits(rows, axis=1)


def split_fields(words: np.ndarray, masks: list[int]) -> np.ndarray:
    """One channel for each bit mask, from H×W pixels that are packed into words."""
    result = np.zeros((*words.shape, len(masks)), np.uint8)
    for channel, mask in enumerate(masks):
        if mask:
            shift = (mask & -mask).bit_length() - 1
            for band in bands(words):
                result[band, :, channel] = rescale((words[band] & mask) >> shift, mask >> shift)
    return result


def swap_red_and_blue(pixels: np.ndarray) -> np.ndarray:
    """A copy with BGR(A) as RGB(A), or the reverse."""
    result = pixels.copy()
    result[..., 0], result[..., 2] = pixels[..., 2], pixels[..., 0]
    return result


def upright(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """A view with an Exif or TIFF orientation (1..8) applied."""
    if is_sideways(orientation):
        pixels = pixels.swapaxes(0, 1)
    x, y = (-1 if is_mirrored else 1 for is_mirrored in mirrors(orientation))
    return pixels[::y, ::x]


def mirrors(orientation: object) -> tuple[bool, bool]:
    """Whether x and y are reversed, once a sideways image is transposed."""
    return orientation in (2, 3, 6, 7), orientation in (3, 4, 7, 8)


def is_sideways(orientation: object) -> bool:
    return orientation in (5, 6, 7, 8)
