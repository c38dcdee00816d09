"""What the formats that Pillow decodes have in common, and JPEG, GIF and WebP.

Plugins are called directly: `Image.open` would apply Pillow's own pixel limit, which is lower
than ours and global to the process.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import ExifTags, Image, ImageFile

from gpu_lab._io import samples
from gpu_lab._io.picture import Metadata, Picture, Source, resolution


def open_as(plugin: type[ImageFile.ImageFile], source: Source) -> ImageFile.ImageFile:
    source.file.seek(0)
    image = plugin(source.file)
    source.check_size(*image.size)
    return image


def pixels_of(image: Image.Image) -> np.ndarray:
    """H×W×C bytes of grey or RGB, with alpha where there is any."""
    if image.mode == "P":
        image.apply_transparency()
        mode = "RGBA" if image.has_transparency_data else "RGB"
        palette = np.array(image.getpalette(mode) or [0] * len(mode), np.uint8)
        return samples.expand_palette(array_of(image)[..., 0], palette.reshape(-1, len(mode)))
    if image.mode not in ("L", "LA", "RGB", "RGBA"):
        image = image.convert({"1": "L", "La": "LA", "PA": "RGBA"}.get(image.mode, "RGB"))
    return array_of(image)


def array_of(image: Image.Image) -> np.ndarray:
    """The samples, copied out in bands: `np.array(image)` would hold them three times over."""
    image.load()
    first = rows_of(image, 0, 1)
    array = np.empty((image.height, *first.shape[1:]), first.dtype)
    for band in samples.bands(array):
        array[band] = rows_of(image, band.start, len(array[band]))
    return array


def rows_of(image: Image.Image, top: int, count: int) -> np.ndarray:
    rows = Image.new(image.mode, (image.width, count))
    rows.paste(image, (0, -top))  # `crop` would apply Pillow's pixel limit
    return np.atleast_3d(np.asarray(rows))


def metadata_of(image: Image.Image) -> Metadata:
    profile = image.info.get("icc_profile")
    dpi = resolution(*image.info.get("dpi", (0, 0)))
    return Metadata(profile if isinstance(profile, bytes) else None, dpi)


def turned_upright(pixels: np.ndarray, metadata: Metadata, orientation: object) -> Picture:
    if metadata.dpi and samples.is_sideways(orientation):
        metadata = replace(metadata, dpi=metadata.dpi[::-1])
    return Picture(samples.upright(pixels, orientation), metadata)


def exif_tags(image: Image.Image) -> dict[int, object]:
    with suppress(Exception):  # damaged Exif data is common, and spoils no pixel
        return dict(image.getexif())
    return {}


def orientation_of(image: Image.Image) -> object:
    return exif_tags(image).get(ExifTags.Base.Orientation)


def decode_jpeg(source: Source) -> Picture:
    from PIL.JpegImagePlugin import JpegImageFile

    image = open_as(JpegImageFile, source)
    # libjpeg invents the blocks that a file lacks. Huffman codes spend a bit or more on each.
    too_short = source.length * 8 < image.width * image.height // 64
    if too_short and not re.search(rb"\xff[\xc9\xca]\x00", source.peek(0, source.length)):
        raise source.cut_off()
    if _has_more_pictures(image):
        source.note_more_frames()
    metadata = metadata_of(image)
    has_jfif_dpi = image.info.get("jfif_unit") in (1, 2)
    if not has_jfif_dpi and ExifTags.Base.XResolution not in exif_tags(image):
        metadata = replace(metadata, dpi=None)  # Pillow makes up 72
    return turned_upright(pixels_of(image), metadata, orientation_of(image))


def _has_more_pictures(image: Image.Image) -> bool:
    """Whether a JPEG's multi-picture index lists more than previews of the first."""
    with suppress(Exception):  # no index, or a damaged one
        entries = image._getmp()[0xB002][1:]  # type: ignore[attr-defined]
        return any("Thumbnail" not in entry["Attribute"]["MPType"] for entry in entries)
    return False


def decode_gif(source: Source) -> Picture:
    from PIL.GifImagePlugin import GifImageFile

    return _first_frame(source, open_as(GifImageFile, source))


def decode_webp(source: Source) -> Picture:
    from PIL.WebPImagePlugin import WebPImageFile

    source.require(8 + int.from_bytes(source.peek(4, 4), "little"))
    return _first_frame(source, open_as(WebPImageFile, source))


def _first_frame(source: Source, image: Image.Image) -> Picture:
    if getattr(image, "is_animated", False):
        source.note_more_frames()
    return turned_upright(pixels_of(image), metadata_of(image), orientation_of(image))
