"""From stored samples to the 8-bit grey or RGB, with straight alpha, that a viewer shows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._io import colour, pillow
from gpu_lab._io.picture import Photometric
from gpu_lab._io.samples import bands, rescale
from gpu_lab._model.samples import Samples

Note = Callable[[str], None]  # hears of each thing that is lost

REMEDY = "; --as-stored keeps them"
_WHITE_32 = (1 << 32) - 1


@dataclass
class Narrowing:
    """Makes 8 bits of the levels from `black` to `white`, and counts what that loses."""

    dtype: np.dtype  # the file's
    white: int
    black: int = 0
    nodata: float | None = None  # no loss, wherever it lies
    below: int = 0
    above: int = 0
    undefined: int = 0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if samples.dtype.kind == "u" and self.white < 1 << 32:
            return rescale(samples, self.white)
        result = np.empty(samples.shape, np.uint8)
        for band in bands(samples):
            with np.errstate(invalid="ignore"):
                levels = samples[band].astype(np.float64)
            valid = ~Samples(samples.dtype, self.nodata).missing(samples[band])
            # What rounds to black or white anyway is not clipped.
            slack = (self.white - self.black) / 510 if samples.dtype.kind == "f" else 0
            self.below += int(np.count_nonzero(valid & (levels < self.black - slack)))
            self.above += int(np.count_nonzero(valid & (levels > self.white + slack)))
            self.undefined += int(np.count_nonzero(valid & np.isnan(levels)))
            levels = np.nan_to_num(levels).clip(self.black, self.white) - self.black
            result[band] = levels * (255 / (self.white - self.black)) + 0.5
        return result

    def tell(self, note: Note, bits: int, is_forced: bool = False) -> None:
        """`bits` is the depth of a file of whole numbers. `is_forced` by an 8-bit operation."""
        counts = {
            f"{'negative' if self.black == 0 else 'lower'} were clipped to black": self.below,
            f"above {self.white} were clipped to white": self.above,
            "NaN became black": self.undefined,
        }
        lost = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        if self.dtype.kind == "f":
            text = f"floating-point samples, whose range {self.black} to {self.white} became 8 bits"
        elif bits > 8:
            text = f"{bits}-bit samples, which were {'reduced' if lost else 'scaled'} to 8 bits"
        elif lost:
            text = f"{self.dtype} samples, which became 8 bits"
        else:
            return
        text += " before they were filtered" * is_forced + (lost and f", and of which {lost}")
        is_rare = self.dtype.itemsize > 2 and self.dtype != np.float32  # only nearest takes these
        note(f"has {text}{REMEDY}" + " for operations that take them" * (is_forced or is_rare))


def needs_whole_image(dtype: np.dtype, photometric: Photometric) -> bool:
    """Whether the scale depends on the largest sample."""
    return dtype.kind == "f" or photometric.white >= _WHITE_32


def white_of(dtype: np.dtype, photometric: Photometric, parts: Iterable[np.ndarray]) -> int:
    """The level that is shown as white. `parts` are read only if it depends on the samples."""
    if not needs_whole_image(dtype, photometric):
        return photometric.white
    largest, samples = 0, Samples(dtype, photometric.nodata)
    for part in (part[..., : photometric.shown] for part in parts):
        largest = max(
            largest, part.max(where=np.isfinite(part) & ~samples.missing(part), initial=0)
        )
    if dtype.kind == "f":  # 1 by convention, but some programs store levels of 0..255 as floats
        return 255 if largest > 2 else 1
    return int(np.iinfo(np.min_scalar_type(largest)).max)  # mostly 8 or 16 bits in a wider type


def as_viewed(samples: np.ndarray, photometric: Photometric, note: Note) -> np.ndarray:
    """H×W×C pixels, of a whole image."""
    white = white_of(samples.dtype, photometric, [samples])
    narrowing = Narrowing(samples.dtype, white, nodata=photometric.nodata)
    note_bands(samples.shape[2], photometric, note)
    note_profile(photometric, note)
    pixels = viewed_with(narrowing, photometric, samples)
    if photometric.palette is None:
        narrowing.tell(note, white.bit_length())
    return pixels


def note_bands(channels: int, photometric: Photometric, note: Note) -> None:
    if (shown := photometric.shown) < channels:
        left = f"{channels - shown} {'was' if channels - shown == 1 else 'were'} left out"
        note(f"has {channels} bands, of which the last {left}{REMEDY}")


def note_profile(photometric: Photometric, note: Note) -> None:
    if photometric.profile and colour.is_damaged(photometric.profile, "CMYK"):
        note("has a damaged CMYK profile, so its colours are approximate")


def viewed_with(narrowing: Narrowing, photometric: Photometric, samples: np.ndarray) -> np.ndarray:
    """Any region's pixels."""
    samples = samples[..., : photometric.shown]
    if photometric.palette is not None:
        shown = expand_palette(samples[..., 0], photometric.palette)
        alpha = rescale(samples[..., 1:], photometric.white)
    else:
        if photometric.is_premultiplied:
            samples = unpremultiplied(samples, narrowing.white)
        levels = narrowing(samples)
        if photometric.model == "plain":
            return levels
        shown, alpha = np.split(levels, [{"inverted": 1, "CMYK": 4}.get(photometric.model, 3)], 2)
        shown = ~shown if photometric.model == "inverted" else pillow.to_rgb(shown, photometric)
    return np.dstack([shown, alpha]) if alpha.size else shown


def expand_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Look H×W indices up in rows of RGB or RGBA. A palette of greys gives a grey image."""
    if indices.dtype == np.uint8 and is_ramp(palette):
        return indices[..., None]
    if (palette[:, :3] == palette[:, :1]).all():
        palette = palette[:, 2:]
    palette = np.ascontiguousarray(palette)
    result = np.empty((*indices.shape, palette.shape[1]), np.uint8)
    for band in bands(indices):  # an index past the end takes the last entry
        palette.take(indices[band], axis=0, out=result[band], mode="clip")
    return result


def is_ramp(palette: np.ndarray) -> bool:
    """Whether each index is its own grey, which is how BMP stores grey."""
    return palette.shape == (256, 3) and bool((palette == np.arange(256)[:, None]).all())


def unpremultiplied(pixels: np.ndarray, white: int, alpha_at: int = -1) -> np.ndarray:
    """Divide colour by the alpha that it was stored multiplied by."""
    result = pixels.copy()
    for band in bands(pixels):
        shown, alpha = pixels[band, :, :alpha_at], pixels[band, :, alpha_at, None]
        if pixels.dtype.kind == "f":
            result[band, :, :alpha_at] = shown / np.where(alpha > 0, alpha / white, 1)
        else:
            shown, alpha = shown.clip(0).astype(np.uint64), alpha.clip(1).astype(np.uint64)
            most = min(white, np.iinfo(pixels.dtype).max)
            result[band, :, :alpha_at] = np.minimum((shown * white + alpha // 2) // alpha, most)
    return result


def to_gray(image: np.ndarray, nodata: float | None = None) -> np.ndarray:
    """Make colour grey as Pillow's `convert("L")` does. RGB gives H×W; the rest is kept."""
    if image.ndim == 2 or image.shape[2] < 3:
        return image
    gray = np.empty(image.shape[:2], image.dtype)
    is_whole = image.dtype.kind in "ui" and image.dtype.itemsize <= 4
    wide: Any = np.uint32 if image.dtype == np.uint8 else np.int64 if is_whole else np.float64
    for band in bands(image):
        red, green, blue = (image[band, :, channel].astype(wide) for channel in range(3))
        total = red * 19595 + green * 38470 + blue * 7471
        gray[band] = (total + 32768) >> 16 if is_whole else total / 65536
    if nodata is not None:
        samples = Samples(image.dtype, nodata)
        gray = keeping_missing(gray, samples.missing(image[..., :3]).any(axis=2), nodata)
    return gray if image.shape[2] == 3 else np.dstack([gray, image[..., 3:]])


def keeping_missing(pixels: np.ndarray, missing: Any, nodata: float) -> np.ndarray:
    """`nodata` where `missing`, and nowhere else: a valid sample moves to the next value."""
    value = pixels.dtype.type(nodata)
    if pixels.dtype.kind == "f":
        beside = np.nextafter(value, value.dtype.type(-np.inf if value > 0 else np.inf))
    else:
        beside = value - 1 if value == np.iinfo(pixels.dtype).max else value + 1
    return np.where(missing, value, np.where(pixels == value, beside, pixels))
