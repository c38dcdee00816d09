"""HEIC, through pillow-heif, which is an extra. Its plugin is not registered with Pillow."""

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import FileError, install
from gpu_lab._io import pillow
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats import heif_items
from gpu_lab._io.picture import Stored

pillow_heif = deferred("pillow_heif")

_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")


def recognise(start: bytes) -> bool:
    return start[4:8] == b"ftyp" and start[8:12] in _BRANDS


def decode(file: InputFile) -> Stored:
    try:
        plugin = pillow_heif.HeifImageFile
    except ImportError:
        raise FileError(f"{file.name} is HEIC, which needs an extra; {install('heic')}.") from None
    heif_items.check(file)
    image = pillow.open_as(plugin, file)
    if (depth := image.info.get("bit_depth", 8)) > 8:
        file.note(f"has {depth}-bit samples, which were scaled to 8 bits")
    return pillow.stored(image)._replace(orientation=1)  # libheif has turned it
