"""The first page of a TIFF file, and what its samples mean."""

import numpy as np
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from gpu_lab._io import pillow, samples, tiff_samples
from gpu_lab._io.geotiff import Georeference
from gpu_lab._io.picture import Metadata, Picture, Source, resolution

Tag = ExifTags.Base
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
COLOUR_CHANNELS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4}
_UNSPECIFIED, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2
_MOST_SAMPLES = 16
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}


def decode(source: Source) -> Picture:
    tags = first_directory(source)
    source.check_size(tags[Tag.ImageWidth], tags[Tag.ImageLength])
    check_page(source, tags)
    if tiff_samples.can_read(tags) and photometric_of(tags) in COLOUR_CHANNELS:
        pixels = interpret(source, tags, tiff_samples.read(source, tags))
    else:
        pixels = _through_pillow(source, tags)
    return pillow.turned_upright(pixels, metadata_of(source, tags), tags.get(Tag.Orientation))


def first_directory(source: Source) -> ImageFileDirectory_v2:
    start = source.take(0, 8).tobytes()
    if 43 in start[2:4]:  # Pillow recognises BigTIFF only by its little-endian signature
        tags = ImageFileDirectory_v2(b"II+\0" + source.take(4, 12).tobytes(), prefix=start[:2])
    else:
        tags = ImageFileDirectory_v2(start)
    source.require(tags.next + 14)
    source.file.seek(tags.next)
    tags.next = 0
    tags.load(source.file)
    if not {Tag.ImageWidth, Tag.ImageLength} <= set(tags) or not tiff_samples.pieces(tags):
        raise source.damaged("its directory is incomplete or cut off")
    return tags


def check_page(source: Source, tags: ImageFileDirectory_v2) -> None:
    """Refuse samples that the limit on pixels would not bound, and note further pages."""
    if tags.get(Tag.SamplesPerPixel, 1) > _MOST_SAMPLES:
        raise source.unsupported(f"a TIFF with {tags[Tag.SamplesPerPixel]} samples a pixel")
    if tags.next and tags.next != tags.offset:
        source.note_more_frames()


def photometric_of(tags: ImageFileDirectory_v2) -> int:
    usual = _RGB if tags.get(Tag.SamplesPerPixel, 1) >= 3 else _BLACK_IS_ZERO
    return tags.get(Tag.PhotometricInterpretation, usual)


def metadata_of(source: Source, tags: ImageFileDirectory_v2) -> Metadata:
    scale = _UNITS_PER_INCH.get(tags.get(Tag.ResolutionUnit, 2), 0)
    x, y = (float(tags.get(tag, 0)) * scale for tag in (Tag.XResolution, Tag.YResolution))
    profile = tags.get(Tag.InterColorProfile)
    profile = profile if isinstance(profile, bytes) else None
    return Metadata(profile, resolution(x, y), georeference=_georeference(source, tags))


def _georeference(source: Source, tags: ImageFileDirectory_v2) -> Georeference | None:
    kind = tags.get(Tag.BitsPerSample, (1,))[0], tags.get(Tag.SampleFormat, (1,))[0]
    keeps_levels = kind == (8, 1) and photometric_of(tags) in (_BLACK_IS_ZERO, _RGB, _YCBCR)
    found = Georeference.of(tags, (tags[Tag.ImageWidth], tags[Tag.ImageLength]), keeps_levels)
    if found and tags.get(Tag.Orientation, 1) != 1:
        source.note("was turned upright, so its GeoTIFF tags were left out")
        return None
    return found


def interpret(source: Source, tags: ImageFileDirectory_v2, values: np.ndarray) -> np.ndarray:
    """The pixels that any part of the page's samples stands for."""
    photometric, bits = photometric_of(tags), tags.get(Tag.BitsPerSample, (1,))[0]
    colours = COLOUR_CHANNELS[photometric]
    if values.shape[2] < colours:
        raise source.damaged("its pixels have too few samples")
    # With no word on it, one sample beyond the colours is alpha.
    unstated = (_STRAIGHT,) if values.shape[2] == colours + 1 else ()
    extra = (*tags.get(Tag.ExtraSamples, unstated), _UNSPECIFIED)[0]
    has_alpha = extra != _UNSPECIFIED and values.shape[2] > colours
    if values.shape[2] > colours + has_alpha:
        source.note("has channels besides colour and alpha, which were left out")
    values = values[..., : colours + has_alpha]

    premultiplied = has_alpha and extra == _PREMULTIPLIED and photometric != _PALETTE
    if photometric == _PALETTE:
        colour = samples.expand_palette(values[..., 0], _palette(tags))
        alpha = samples.rescale(values[..., 1:], (1 << bits) - 1)
    else:
        pixels = _levels(source, values, bits, premultiplied)
        if photometric in (_BLACK_IS_ZERO, _RGB):
            return pixels
        colour, alpha = pixels[..., :colours], pixels[..., colours:]
        if photometric == _CMYK:
            size = colour.shape[1::-1]
            colour = pillow.pixels_of(Image.frombytes("CMYK", size, colour.tobytes()))
        else:
            colour = ~colour
    return np.dstack([colour, alpha]) if has_alpha else colour


def _levels(source: Source, values: np.ndarray, bits: int, premultiplied: bool) -> np.ndarray:
    if values.dtype.kind == "f":
        pixels = samples.reduce_floats(source, values)
        return samples.unpremultiply(pixels) if premultiplied else pixels
    if values.dtype.kind == "i" and values.min() < 0:
        source.note("has negative samples, which were taken as 0")
        values = np.maximum(values, 0)
    if bits == 32:  # such files mostly hold 8-bit or 16-bit levels in a wider type
        bits = 8 * np.min_scalar_type(values.max()).itemsize
    white = (1 << bits) - 1
    if premultiplied:
        values = samples.unpremultiply(values, white)
    return samples.reduce_depth(source, values, white)


def _palette(tags: ImageFileDirectory_v2) -> np.ndarray:
    entries = np.array(tags[Tag.ColorMap], np.uint16).reshape(3, -1).T
    if entries.max() < 256:  # old writers store 8-bit levels as they are
        return entries.astype(np.uint8)
    if not (entries & 255).any():  # others, Pillow among them, multiply by 256 and not 257
        return (entries >> 8).astype(np.uint8)
    return samples.rescale(entries, 65535)


def _through_pillow(source: Source, tags: ImageFileDirectory_v2) -> np.ndarray:
    """JPEG and fax compression, YCbCr and Lab."""
    source.require(max(offset + length for offset, length in tiff_samples.pieces(tags)))
    try:
        image = pillow.open_as(tiff_samples.StoredImage, source)
    except SyntaxError:
        raise source.unsupported("a TIFF with an unusual compression or colour model") from None
    if image.mode.startswith(("I", "F")):
        values = pillow.array_of(image)
        return _levels(source, values, tags[Tag.BitsPerSample][0], premultiplied=False)
    return pillow.pixels_of(image)
