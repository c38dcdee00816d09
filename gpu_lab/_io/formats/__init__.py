"""The table of formats. Each has a module here."""

from collections.abc import Callable
from typing import NamedTuple

from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats import avif, bmp, gif, heic, jpeg, png, pnm, tga, tiff, webp
from gpu_lab._io.picture import Picture, Stored

SIGNATURE_LENGTH = 40


class Format(NamedTuple):
    name: str
    extensions: str
    recognise: Callable[[bytes], bool]  # by the first SIGNATURE_LENGTH bytes
    decode: Callable[[InputFile], Stored]
    encode: Callable[[OutputFile, Picture], None] | None = None  # given H×W×C pixels
    longest_side: int = 2**31 - 1


FORMATS = (
    Format("PNG", ".png", png.recognise, png.decode, png.encode),
    Format("TIFF", ".tif .tiff", tiff.recognise, tiff.decode, tiff.encode),
    Format("JPEG", ".jpg .jpeg .jpe .jfif", jpeg.recognise, jpeg.decode, jpeg.encode, 65500),
    Format("GIF", ".gif", gif.recognise, gif.decode),
    Format("WebP", ".webp", webp.recognise, webp.decode, webp.encode, 16383),
    # libavif reads no longer side. It comes before HEIC, whose general brands it may have.
    Format("AVIF", ".avif", avif.recognise, avif.decode, avif.encode, 32768),
    Format("HEIC", ".heic .heif .hif", heic.recognise, heic.decode),
    Format("BMP", ".bmp", bmp.recognise, bmp.decode, bmp.encode),
    Format("PAM", ".pam", pnm.recognise_pam, pnm.decode),
    Format("PNM", ".pnm .ppm .pgm .pbm", pnm.recognise, pnm.decode, pnm.encode),
    # Last, since it has no signature.
    Format("TGA", ".tga", tga.recognise, tga.decode, tga.encode, 65535),
)
READ = {extension: format for format in FORMATS for extension in format.extensions.split()}
EXTENSIONS = {extension: format for extension, format in READ.items() if format.encode}  # written


def recognised(start: bytes) -> Format | None:
    return next((format for format in FORMATS if format.recognise(start)), None)
