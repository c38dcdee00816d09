"""From stored samples to the 8-bit grey or RGB, with straight alpha, that a viewer shows."""

from collections.abc import Callable

import numpy as np

from gpu_lab._io import pillow
from gpu_lab._io.picture import Photometric
from gpu_lab._io.samples import bands, rescale

Note = Callable[[str], None]  # hears of each thing that is lost

_WHITE_32 = (1 << 32) - 1


def as_viewed(samples: np.ndarray, photometric: Photometric, note: Note) -> np.ndarray:
    """H×W×C pixels. Unless `needs_whole_image`, the samples may be any region of the image."""
    if samples.shape[2] > photometric.shown:
        note("has channels besides colour and alpha, which were left out")
        samples = samples[..., : photometric.shown]
    if photometric.palette is not None:
        colour = expand_palette(samples[..., 0], photometric.palette)
        alpha = rescale(samples[..., 1:], photometric.white)
    else:
        levels = _levels(samples, photometric, note)
        if photometric.model == "plain":
            return levels
        colour, alpha = np.split(levels, [{"inverted": 1, "CMYK": 4}.get(photometric.model, 3)], 2)
        is_inverted = photometric.model == "inverted"
        colour = ~colour if is_inverted else pillow.to_rgb(colour, photometric, note)
    return np.dstack([colour, alpha]) if alpha.size else colour


def needs_whole_image(dtype: np.dtype, photometric: Photometric) -> bool:
    """Whether the scale depends on the largest sample."""
    return dtype.kind == "f" or photometric.white == _WHITE_32


def _levels(samples: np.ndarray, photometric: Photometric, note: Note) -> np.ndarray:
    if samples.dtype.kind == "f":
        levels = _float_levels(samples, note)
        return _unpremultiply(levels, 255) if photometric.is_premultiplied else levels
    if samples.dtype.kind == "i" and samples.min() < 0:
        note("has negative samples, which were taken as 0")
        samples = np.maximum(samples, 0)
    white = photometric.white
    if white == _WHITE_32:  # such files mostly hold 8-bit or 16-bit levels in a wider type
        white = np.iinfo(np.min_scalar_type(samples.max())).max
    if white > 255:
        note(f"has {white.bit_length()}-bit samples, which were scaled to 8 bits")
    if photometric.is_premultiplied:
        samples = _unpremultiply(samples, white)
    return rescale(samples, white)


def _float_levels(samples: np.ndarray, note: Note) -> np.ndarray:
    """White is 1 by convention, but some programs store levels of 0..255 as floats."""
    white = 255 if np.max(samples, where=np.isfinite(samples), initial=0) > 2 else 1
    note(f"has floating-point samples, of which 0 to {white} were scaled to 8 bits")
    result = np.empty(samples.shape, np.uint8)
    with np.errstate(invalid="ignore"):
        for band in bands(samples):
            levels = np.nan_to_num(samples[band].astype(np.float64)).clip(0, white)
            result[band] = levels * (255 / white) + 0.5
    return result


def expand_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Look H×W indices up in rows of RGB or RGBA. A palette of greys gives a grey image."""
    if (palette[:, :3] == palette[:, :1]).all():
        palette = palette[:, 2:]
    if indices.dtype == np.uint8 and np.array_equal(palette, np.arange(256)[:, None]):
        return indices[..., None]  # this is how BMP stores grey
    palette = np.ascontiguousarray(palette)
    result = np.empty((*indices.shape, palette.shape[1]), np.uint8)
    for band in bands(indices):  # an index past the end takes the last entry
        palette.take(indices[band], axis=0, out=result[band], mode="clip")
    return result


def _unpremultiply(pixels: np.ndarray, white: int) -> np.ndarray:
    """Divide colour by the alpha that it was stored multiplied by."""
    result = pixels.copy()
    for band in bands(pixels):
        wide = pixels[band].astype(np.uint64)
        colour, alpha = wide[..., :-1], np.maximum(wide[..., -1:], 1)
        result[band, :, :-1] = np.minimum((colour * white + alpha // 2) // alpha, white)
    return result


def to_gray(image: np.ndarray) -> np.ndarray:
    """Make colour grey as Pillow's `convert("L")` does. RGB gives H×W; alpha is kept."""
    if image.ndim == 2 or image.shape[2] < 3:
        return image
    gray = np.empty(image.shape[:2], np.uint8)
    for band in bands(image):
        red, green, blue = (image[band, :, channel].astype(np.uint32) for channel in range(3))
        gray[band] = (red * 19595 + green * 38470 + blue * 7471 + 32768) >> 16
    return gray if image.shape[2] == 3 else np.dstack([gray, image[..., 3]])
