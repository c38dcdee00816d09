"""The table of formats. Each has a module here."""

from collections.abc import Callable
from typing import NamedTuple

from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats import bmp, gif, jpeg, png, pnm, tga, tiff, webp
from gpu_lab._io.picture import Picture, Stored

SIGNATURE_LENGTH = 18


class Format(NamedTuple):
    name: str
    recognise: Callable[[bytes], bool]  # by the first SIGNATURE_LENGTH bytes
    decode: Callable[[InputFile], Stored]
    encode: Callable[[OutputFile, Picture], None] | None = None  # given H×W×C pixels
    extensions: str = ""  # those that are written
    holds: tuple[str, ...] = ()  # of "alpha" and "profile"
    longest_side: int = 2**31 - 1


FORMATS = (
    Format("PNG", png.recognise, png.decode, png.encode, ".png", ("alpha", "profile")),
    Format("TIFF", tiff.recognise, tiff.decode, tiff.encode, ".tif .tiff", ("alpha", "profile")),
    Format(
        "JPEG",
        jpeg.recognise,
        jpeg.decode,
        jpeg.encode,
        ".jpg .jpeg .jpe .jfif",
        ("profile",),
        65500,
    ),
    Format("GIF", gif.recognise, gif.decode),
    Format("WebP", webp.recognise, webp.decode),
    Format("BMP", bmp.recognise, bmp.decode, bmp.encode, ".bmp"),
    Format("PNM", pnm.recognise, pnm.decode, pnm.encode, ".pnm .ppm .pgm .pbm"),
    # Last, since it has no signature.
    Format("TGA", tga.recognise, tga.decode, tga.encode, ".tga", ("alpha",), 65535),
)
EXTENSIONS = {extension: format for format in FORMATS for extension in format.extensions.split()}
READ_ONLY_EXTENSIONS = {".gif", ".webp", ".pam"}


def recognised(start: bytes) -> Format | None:
    return next((format for format in FORMATS if format.recognise(start)), None)
