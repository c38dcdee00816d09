"""JPEG, through Pillow."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gpu_lab._base.deferred import deferred
from gpu_lab._io import pillow
from gpu_lab._io.descriptions import Descriptions, exif, iptc
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats import jpeg_scans
from gpu_lab._io.picture import Picture, Stored
from gpu_lab._io.samples import is_sideways, mirrors
from gpu_lab._model.geometry import Reduction

plugin = deferred("PIL.JpegImagePlugin")

_EXIF_RESOLUTION = 282
_APP13, _PHOTOSHOP = b"\xff\xed", b"Photoshop 3.0\0"
_LONGEST_BLOCK = 65504  # a segment, less the longest of the three prefixes
_FULL_CHROMA_FROM = 90  # at such qualities halved chroma would be the largest loss


def recognise(start: bytes) -> bool:
    return start.startswith(b"\xff\xd8\xff")


def decode(file: InputFile) -> Stored:
    try:
        image = pillow.open_as(plugin.JpegImageFile, file)
    except SyntaxError as error:
        if found := re.match(r"cannot handle (2-layer|(9|1[0-6])-bit)", str(error)):
            raise file.unsupported(f"a {found[1].replace('layer', 'band')} JPEG") from None
        raise
    if _has_more_pictures(image):
        file.note_more_frames()
    reduction = _reduce(image, file.options.scale_for) if file.options.scale_for else None
    jpeg_scans.load(file, image)
    stored = pillow.stored(image)
    stored = stored._replace(metadata=replace(stored.metadata, reduction=reduction))
    if image.info.get("jfif_unit") in (1, 2) or _EXIF_RESOLUTION in pillow.exif_tags(image):
        return stored
    return stored._replace(metadata=replace(stored.metadata, dpi=None))  # Pillow makes up 72


def _reduce(
    image: pillow.PillowImage, scale_for: Callable[[tuple[int, int]], int]
) -> Reduction | None:
    """Have libjpeg decode at a half, a quarter or an eighth of the size, which is much quicker."""
    (width, height), orientation = image.size, pillow.orientation_of(image)
    size = (height, width) if is_sideways(orientation) else (width, height)
    scale = max(scale for scale in (1, 2, 4, 8) if scale <= scale_for(size))
    if scale == 1:
        return None
    image.draft(None, (width // scale, height // scale))
    # The squares that overhang are stored last, and come first in a picture that is mirrored.
    x, y = (
        -side % scale * is_first for side, is_first in zip(size, mirrors(orientation), strict=True)
    )
    return Reduction(size, scale, (x, y))


def _has_more_pictures(image: pillow.PillowImage) -> bool:
    """Whether a JPEG's multi-picture index lists more than previews of the first."""
    with suppress(Exception):  # no index, or a damaged one
        entries = image._getmp()[0xB002][1:]
        return any("Thumbnail" not in entry["Attribute"]["MPType"] for entry in entries)
    return False


def encode(file: OutputFile, picture: Picture) -> None:
    dpi, descriptions = picture.metadata.dpi, _fitted(file, picture.metadata.descriptions)
    dpi = None if max(dpi or [0]) > 65535 else dpi
    metadata = replace(picture.metadata, dpi=dpi, descriptions=descriptions)
    quality = int(file.options.quality or file.options.jpeg_quality)
    resources = _PHOTOSHOP + iptc.wrapped(descriptions.iptc)
    pillow.save(
        file,
        picture._replace(metadata=metadata),
        "JPEG",
        quality=quality,
        subsampling=0 if quality >= _FULL_CHROMA_FROM else 2,
        xmp=descriptions.xmp,
        extra=_APP13 + (len(resources) + 2).to_bytes(2) + resources if descriptions.iptc else b"",
    )


def _fitted(file: OutputFile, descriptions: Descriptions) -> Descriptions:
    """Each block must fit in one segment."""

    def note(what: str) -> None:
        file.notes.append(
            f"{file.name} was written without {what}, as JPEG holds only 64 KB; PNG keeps it."
        )

    if len(descriptions.exif) > _LONGEST_BLOCK:
        note("the longest part of the Exif")
        descriptions = descriptions._replace(exif=exif.shortened(descriptions.exif, _LONGEST_BLOCK))
    if len(descriptions.xmp) > _LONGEST_BLOCK:
        note("the XMP")
        descriptions = descriptions._replace(xmp=b"")
    if len(descriptions.iptc) > _LONGEST_BLOCK:
        note("the IPTC")
        descriptions = descriptions._replace(iptc=b"")
    return descriptions
