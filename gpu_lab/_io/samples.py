"""From samples as files store them to 8-bit pixels. Arrays here are H×W×C unless stated."""

from collections.abc import Iterator

import numpy as np

from gpu_lab._io.picture import Source

_BAND_PIXELS = 1 << 18


def bands(image: np.ndarray) -> Iterator[slice]:
    """Slices of rows, few enough that wide temporaries stay small whatever the image's size."""
    rows = max(1, _BAND_PIXELS // image.shape[1])
    return (slice(top, top + rows) for top in range(0, len(image), rows))


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """`table[indices]`. An index past the end takes the last entry."""
    result = np.empty(indices.shape + table.shape[1:], table.dtype)
    for band in bands(indices):
        table.take(indices[band], axis=0, out=result[band], mode="clip")
    return result


def rescale(samples: np.ndarray, white: int) -> np.ndarray:
    """Map 0..white to 0..255, rounding to nearest."""
    if white == 255 and samples.dtype == np.uint8:
        return samples
    result = np.empty(samples.shape, np.uint8)
    for band in bands(samples):
        wide = samples[band].astype(np.uint32 if white < 1 << 16 else np.uint64)
        result[band] = (np.minimum(wide, white) * 510 + white) // (2 * white)
    return result


def reduce_depth(source: Source, samples: np.ndarray, white: int) -> np.ndarray:
    """`rescale`, with a note when that loses levels."""
    if white > 255:
        source.note(f"has {white.bit_length()}-bit samples, which were scaled to 8 bits")
    return rescale(samples, white)


def reduce_floats(source: Source, samples: np.ndarray) -> np.ndarray:
    """White is 1 by convention, but some programs store levels of 0..255 as floats."""
    white = 255 if np.max(samples, where=np.isfinite(samples), initial=0) > 2 else 1
    source.note(f"has floating-point samples, of which 0 to {white} were scaled to 8 bits")
    result = np.empty(samples.shape, np.uint8)
    with np.errstate(invalid="ignore"):
        for band in bands(samples):
            levels = np.nan_to_num(samples[band].astype(np.float64)).clip(0, white)
            result[band] = levels * (255 / white) + 0.5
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


def expand_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Look H×W indices up in rows of RGB or RGBA. A palette of greys gives a grey image."""
    if (palette[:, :3] == palette[:, :1]).all():
        palette = palette[:, 2:]
    if indices.dtype == np.uint8 and np.array_equal(palette, np.arange(256)[:, None]):
        return indices[..., None]  # this is how BMP stores grey
    return look_up(np.ascontiguousarray(palette), indices)


def unpremultiply(pixels: np.ndarray, white: int = 255) -> np.ndarray:
    """Divide colour by the alpha that it was stored multiplied by."""
    result = pixels.copy()
    for band in bands(pixels):
        wide = pixels[band].astype(np.uint64)
        colour, alpha = wide[..., :-1], np.maximum(wide[..., -1:], 1)
        result[band, :, :-1] = np.minimum((colour * white + alpha // 2) // alpha, white)
    return result


def upright(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """A view with an Exif or TIFF orientation (1..8) applied."""
    if is_sideways(orientation):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels


def is_sideways(orientation: object) -> bool:
    return orientation in (5, 6, 7, 8)


def to_gray(image: np.ndarray) -> np.ndarray:
    """Make colour grey as Pillow's `convert("L")` does. RGB gives H×W; alpha is kept."""
    if image.ndim == 2 or image.shape[2] < 3:
        return image
    gray = np.empty(image.shape[:2], np.uint8)
    for band in bands(image):
        red, green, blue = (image[band, :, channel].astype(np.uint32) for channel in range(3))
        gray[band] = (red * 19595 + green * 38470 + blue * 7471 + 32768) >> 16
    return gray if image.shape[2] == 3 else np.dstack([gray, image[..., 3]])
