"""What the formats that Pillow decodes or encodes have in common.

Plugins are called directly, in their `strict` form: `Image.open` would apply Pillow's own pixel
limit, which is lower than ours and global to the process.
"""

from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._io import colour, samples
from gpu_lab._io.descriptions import Descriptions, exif, iptc
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.metadata import Metadata, resolution
from gpu_lab._io.picture import Photometric, Picture, Stored
from gpu_lab._io.strict import strict

Image = deferred("PIL.Image")
PillowImage = Any

_ORIENTATION = 274


def open_as(plugin: Any, file: InputFile) -> PillowImage:
    file.stream.seek(0)
    image = strict(plugin)(file.stream)
    file.check_size(*image.size)
    if getattr(image, "is_animated", False):
        file.note_more_frames()
    return image


def stored(
    image: PillowImage, values: np.ndarray | None = None, damaged: tuple[str, ...] = ()
) -> Stored:
    """The image with its metadata, and with its own samples unless `values` are given."""
    if values is None:
        values = array_of(image.convert("L") if image.mode == "1" else image)
    descriptions, profile = _descriptions(image, damaged), image.info.get("icc_profile")
    if not isinstance(profile, bytes):
        is_adobe = image.mode in ("RGB", "RGBA") and exif.names_adobe_rgb(descriptions.exif)
        profile = colour.adobe_rgb() if is_adobe else None
    photometric = Photometric(is_bilevel=image.mode == "1")
    if image.mode == "CMYK":
        photometric = Photometric(model="CMYK", profile=profile)
    if image.mode == "P":
        image.apply_transparency()
        mode = "RGBA" if image.has_transparency_data else "RGB"
        palette = np.array(image.getpalette(mode) or [0] * len(mode), np.uint8)
        photometric = Photometric(palette=palette.reshape(-1, len(mode)))
    dpi = resolution(*image.info.get("dpi", (0, 0)))
    metadata = Metadata(profile, dpi, descriptions=descriptions)
    return Stored(values, photometric, metadata, orientation_of(image))


def _descriptions(image: PillowImage, damaged: tuple[str, ...]) -> Descriptions:
    info = image.info
    blocks = {"exif": info.get("exif"), "xmp": info.get("xmp") or info.get("XML:com.adobe.xmp")}
    blocks["iptc"] = info.get("photoshop", {}).get(0x0404) if image.format == "JPEG" else None
    for kind, block in blocks.items():
        if not block:  # ImageMagick's way in PNG: a name, a length, then hexadecimal
            block = b""
            with suppress(KeyError, IndexError, ValueError):
                block = bytes.fromhex(info[f"Raw profile type {kind}"].split("\n", 3)[3])
        blocks[kind] = block.encode() if isinstance(block, str) else block
    block = blocks["exif"].removeprefix(exif.PREFIX).removeprefix(exif.PREFIX)
    return Descriptions(block, blocks["xmp"], iptc.unwrapped(blocks["iptc"]), image.size, damaged)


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


def orientation_of(image: PillowImage) -> object:
    return exif_tags(image).get(_ORIENTATION)


def exif_tags(image: PillowImage) -> dict[int, object]:
    with suppress(Exception):  # damaged Exif data is common, and spoils no pixel
        return dict(image.getexif())
    return {}


def to_rgb(colours: np.ndarray, photometric: Photometric) -> np.ndarray:
    mode, profile = photometric.model, photometric.profile
    is_managed = profile is not None and colour.describes(profile, "CMYK")
    if profile and is_managed and (managed := colour.to_srgb(colours, mode, profile)) is not None:
        return managed
    return array_of(Image.frombytes(mode, colours.shape[1::-1], colours.tobytes()).convert("RGB"))


def as_colour(picture: Picture) -> Picture:
    """For a format that has no grey, and so no place for a grey profile."""
    pixels = picture.pixels
    if pixels.shape[2] > 2:
        return picture
    grey, profile = pixels[..., :1], picture.metadata.profile_for(1)
    managed = colour.to_srgb(grey, "L", profile) if profile else None
    pixels = np.dstack([grey.repeat(3, axis=2) if managed is None else managed, pixels[..., 1:]])
    return picture._replace(pixels=pixels, metadata=replace(picture.metadata, profile=None))


def image_of(pixels: np.ndarray) -> PillowImage:
    return Image.fromarray(np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels))


def _image_for(picture: Picture, format: str) -> PillowImage:
    pixels, photometric = picture.pixels, picture.layout.photometric
    if photometric.model == "CMYK":
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    if photometric.is_bilevel and format == "PNG":
        return Image.fromarray(pixels[..., 0] > 127)
    image = image_of(pixels)
    if (palette := photometric.palette) is not None:
        # Readers take the last entry for an index past the end; Pillow would cut its bits off.
        palette = palette.take(range(max(len(palette), int(pixels.max()) + 1)), 0, mode="clip")
        is_clear = (palette[:, 3:] < 255).any()
        image.putpalette(palette[:256, : 3 + is_clear].tobytes(), "RGBA" if is_clear else "RGB")
    return image


def save(file: OutputFile, picture: Picture, format: str, **settings: Any) -> None:
    metadata = picture.metadata
    if profile := picture.layout.profile:
        settings["icc_profile"] = profile
    if metadata.dpi:
        settings["dpi"] = metadata.dpi
    if metadata.descriptions.exif:
        settings["exif"] = exif.PREFIX + metadata.descriptions.exif
    # Given a descriptor, Pillow writes to it directly and misses a short write on a full disk.
    stream = SimpleNamespace(write=file.stream.write, seek=file.stream.seek, tell=file.stream.tell)
    _image_for(picture, format).save(stream, format, **settings)


def save_with_xmp(file: OutputFile, picture: Picture, format: str, **settings: Any) -> None:
    """In a format that has no place for IPTC."""
    xmp = picture.metadata.descriptions.with_iptc_as_xmp().xmp
    save(file, picture, format, xmp=xmp, **settings)
