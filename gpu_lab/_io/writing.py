"""Choosing a format by its extension, and writing a file whole or not at all."""

import errno
import numbers
import os
import zlib
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._io import pnm, tga
from gpu_lab._io.picture import Metadata, Picture

JPEG_QUALITY = 95
_FULL_CHROMA_FROM = 90  # at such qualities halved chroma would be the largest loss


class Format(NamedTuple):
    name: str
    has_alpha: bool
    has_profile: bool
    longest_side: int = 2**31 - 1


EXTENSIONS = {
    ".tga": Format("TGA", has_alpha=True, has_profile=False, longest_side=65535),
    ".bmp": Format("BMP", has_alpha=False, has_profile=False),
    ".png": Format("PNG", has_alpha=True, has_profile=True),
    **dict.fromkeys(
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        Format("JPEG", has_alpha=False, has_profile=True, longest_side=65500),
    ),
    **dict.fromkeys((".tif", ".tiff"), Format("TIFF", has_alpha=True, has_profile=True)),
    **dict.fromkeys(
        (".pnm", ".ppm", ".pgm", ".pbm"), Format("PNM", has_alpha=False, has_profile=False)
    ),
}


def format_of(path: PathLike) -> Format:
    extension = Path(path).suffix
    if extension.lower() not in EXTENSIONS:
        cause = f"the unknown extension {extension}" if extension else "no extension"
        raise ArgumentError(
            f"{os.fspath(path)} has {cause}; end it in .tga, .bmp, .png, .jpg, .tif, .pgm or .ppm."
        )
    return EXTENSIONS[extension.lower()]


def check_output(path: PathLike) -> None:
    """Refuse a name that cannot be written, so that no work is done in vain."""
    if Path(path).is_dir():
        raise ArgumentError(f"{os.fspath(path)} is a folder; name the file to write.")
    format_of(path)
    check_writable(path)


def check_writable(path: PathLike, *, as_folder: bool = False) -> None:
    """`check_output` for any kind of content."""
    name, target = os.fspath(path), Path(os.path.realpath(path))
    if not target.parent.is_dir():
        folder = (target if Path(path).is_symlink() else Path(path)).parent
        raise FileNotFoundError(errno.ENOENT, "No such folder", os.fspath(folder))
    if not as_folder and target.exists() and not target.is_file():
        raise ArgumentError(f"{name} is not an ordinary file; choose another name.")
    if not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)


def check_jpeg_quality(quality: object) -> None:
    if isinstance(quality, bool) or not isinstance(quality, numbers.Integral):
        raise TypeError(f"jpeg_quality must be a whole number from 1 to 100, not {quality!r}.")
    if not 1 <= int(quality) <= 100:
        raise ArgumentError(f"jpeg_quality must be from 1 to 100, not {quality}.")


def encode_file(path: PathLike, picture: Picture, jpeg_quality: int) -> list[str]:
    """Write the file. Returns a sentence for each thing that its format could not hold."""
    check_jpeg_quality(jpeg_quality)
    check_output(path)
    name, form, pixels = os.fspath(path), format_of(path), _host_pixels(picture.pixels)
    height, width, channels = pixels.shape
    if max(width, height) > form.longest_side:
        raise LimitError(
            f"{name} would be {width}x{height}, but {form.name} holds at most "
            f"{form.longest_side} pixels a side; write PNG or TIFF."
        )
    metadata, notes = picture.metadata.for_output(name, (width, height), form.name == "TIFF")
    if channels in (2, 4) and not form.has_alpha:
        pixels = pixels[..., :-1]
        notes.append(f"{name} was written without alpha, which {form.name} lacks; PNG keeps it.")
    profile = metadata.profile_for(channels)
    if profile and channels >= 3 and not form.has_profile and not _is_srgb(profile):
        notes.append(f"{name} was written without the colour profile; PNG, JPEG and TIFF keep it.")
    with replacing(path) as temporary, temporary.open("wb") as file:
        if form.name == "TGA":
            tga.encode(file, pixels)
        elif form.name == "PNM":
            notes += _encode_pnm(file, name, pixels)
        else:
            _encode_with_pillow(file, form, pixels, metadata, int(jpeg_quality))
    return notes


def _host_pixels(image: Any) -> np.ndarray:
    """The image as H×W×C on the host."""
    if hasattr(image, "__cuda_array_interface__") and hasattr(image, "get"):
        image = image.get()
    if not isinstance(image, np.ndarray):
        raise TypeError(f"image must be a NumPy or CuPy array, not {type(image).__name__}.")
    if image.dtype != np.uint8:
        raise TypeError(f"image must be uint8, not {image.dtype}; scale it to 0..255 and cast it.")
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise ArgumentError(
            f"image must be H×W, or H×W×C with 1 to 4 channels, not of shape {image.shape}."
        )
    return np.atleast_3d(np.asarray(image))


def _is_srgb(profile: bytes) -> bool:
    """Viewers assume sRGB, so leaving that profile out changes nothing."""
    return any("sRGB".encode(encoding) in profile for encoding in ("ascii", "utf-16-be"))


def _encode_pnm(file: BinaryIO, name: str, pixels: np.ndarray) -> list[str]:
    """Pixels are never thrown away to suit the extension: Netpbm readers go by content."""
    extension, is_grey = Path(name).suffix.lower(), pixels.shape[2] == 1
    bitmap = extension == ".pbm" and is_grey and not ((pixels > 0) & (pixels < 255)).any()
    pnm.encode(file, pixels, bitmap=bitmap)
    if extension == ".pbm" and not bitmap:
        return [f"{name} holds more than black and white; use binarize first for a true PBM."]
    if extension == ".pgm" and not is_grey:
        return [f"{name} holds colour; use --gray for a true PGM."]
    return []


def _encode_with_pillow(
    file: BinaryIO, form: Format, pixels: np.ndarray, metadata: Metadata, quality: int
) -> None:
    from PIL import Image, PngImagePlugin, TiffImagePlugin

    options: dict[str, Any] = {}
    if profile := metadata.profile_for(pixels.shape[2]):
        options["icc_profile"] = profile
    if metadata.dpi and (form.name != "JPEG" or max(metadata.dpi) <= 65535):
        options["dpi"] = metadata.dpi
    if form.name == "JPEG":
        options.update(quality=quality, subsampling=0 if quality >= _FULL_CHROMA_FROM else 2)
    if form.name == "PNG":
        options["compress_type"] = zlib.Z_RLE  # as small on photographs, and much quicker
        options["pnginfo"] = PngImagePlugin.PngInfo()
        for chunk, data in metadata.png_colour:
            options["pnginfo"].add(chunk, data)
    if metadata.georeference:
        options["tiffinfo"] = tags = TiffImagePlugin.ImageFileDirectory_v2()
        for tag in metadata.georeference.tags:
            tags.tagtype[tag.code] = tag.type
            tags[tag.code] = tag.value
    image = Image.fromarray(
        np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    )
    # Given a descriptor, Pillow writes to it directly and misses a short write on a full disk.
    stream: Any = SimpleNamespace(write=file.write, seek=file.seek, tell=file.tell)
    image.save(stream, form.name, **options)
