"""What the formats that Pillow decodes or encodes have in common.

Plugins are called directly: `Image.open` would apply Pillow's own pixel limit, which is lower
than ours and global to the process.
"""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._io import samples
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.metadata import Metadata, resolution
from gpu_lab._io.picture import Photometric, Picture, Stored

Image = deferred("PIL.Image")
PillowImage = Any

_ORIENTATION = 274


def open_as(plugin: Any, file: InputFile) -> PillowImage:
    file.stream.seek(0)
    image = plugin(file.stream)
    file.check_size(*image.size)
    if getattr(image, "is_animated", False):
        file.note_more_frames()
    return image


def stored(image: PillowImage, values: np.ndarray | None = None) -> Stored:
    """The image with its metadata, and with its own samples unless `values` are given."""
    if values is None:
        values = array_of(image.convert("L") if image.mode == "1" else image)
    photometric = Photometric(model="CMYK" if image.mode == "CMYK" else "plain")
    if image.mode == "P":
        image.apply_transparency()
        mode = "RGBA" if image.has_transparency_data else "RGB"
        palette = np.array(image.getpalette(mode) or [0] * len(mode), np.uint8)
        photometric = Photometric(palette=palette.reshape(-1, len(mode)))
    profile, dpi = image.info.get("icc_profile"), resolution(*image.info.get("dpi", (0, 0)))
    metadata = Metadata(profile if isinstance(profile, bytes) else None, dpi)
    return Stored(values, photometric, metadata, exif_tags(image).get(_ORIENTATION))


def array_of(image: PillowImage) -> np.ndarray:
    """The samples, copied out in bands: `np.array(image)` would hold them three times over."""
    image.load()
    first = rows_of(image, 0, 1)
    array = np.empty((image.height, *first.shape[1:]), first.dtype)
    for band in samples.bands(array):
        array[band] = rows_of(image, band.start, len(array[band]))
    return array


def rows_of(image: PillowImage, top: int, count: int) -> np.ndarray:
    rows = Image.new(image.mode, (image.width, count))
    rows.paste(image, (0, -top))  # `crop` would apply Pillow's pixel limit
    return np.atleast_3d(np.asarray(rows))


def exif_tags(image: PillowImage) -> dict[int, object]:
    with suppress(Exception):  # damaged Exif data is common, and spoils no pixel
        return dict(image.getexif())
    return {}


def to_rgb(colours: np.ndarray, mode: str) -> np.ndarray:
    return array_of(Image.frombytes(mode, colours.shape[1::-1], colours.tobytes()).convert("RGB"))


def save(file: OutputFile, picture: Picture, format: str, **settings: Any) -> None:
    pixels, metadata = picture
    if profile := metadata.profile_for(pixels.shape[2]):
        settings["icc_profile"] = profile
    if metadata.dpi:
        settings["dpi"] = metadata.dpi
    image = Image.fromarray(
        np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    )
    # Given a descriptor, Pillow writes to it directly and misses a short write on a full disk.
    stream = SimpleNamespace(write=file.stream.write, seek=file.stream.seek, tell=file.stream.tell)
    image.save(stream, format, **settings)
