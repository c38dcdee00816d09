"""TIFF and BigTIFF, through tifffile. Tiled reading and writing use the same parts."""

from contextlib import nullcontext
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._io import samples
from gpu_lab._io.files import InputFile, OutputFile
from gpu_lab._io.formats.tiff import page as tags
from gpu_lab._io.formats.tiff.page import Page, tifffile
from gpu_lab._io.formats.tiff.segments import Segments
from gpu_lab._io.metadata import Metadata
from gpu_lab._io.picture import Photometric, Picture, Stored
from gpu_lab._model.geometry import Region

imagecodecs = deferred("imagecodecs")

_GROUP_3, _WORD_ALIGNED_FAX, _THUNDERSCAN = 3, 32771, 32809
# A bound on how far these shrink data: none, PackBits, LZW, Deflate (twice), LZMA and Zstandard.
_BEST_RATIO = {1: 1, 32773: 64, 5: 4096, 8: 1032, 32946: 1032, 34925: 8192, 50000: 65536}


def recognise(start: bytes) -> bool:
    return start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def decode(file: InputFile) -> Stored:
    page, metadata = tags.first_page(file)
    file.check_size(page.imagewidth, page.imagelength)
    if is_legacy(page) or page.compression == _GROUP_3:  # only libtiff gets past a fax's bad lines
        values, photometric = _through_libtiff(file, page), Photometric()
    else:
        photometric = tags.photometric_of(file, page)
        segments = Segments(file, page, lambda: nullcontext(file.stream))
        _check_length(file, page)
        values = segments.read(Region(0, 0, page.imagewidth, page.imagelength))
    return Stored(values, photometric, metadata, tags.orientation_of(page))


def _check_length(file: InputFile, page: Page) -> None:
    """Allocate nothing for samples that the file cannot hold."""
    if page.compression in _BEST_RATIO and all(page.dataoffsets):
        # Writers get the lengths of uncompressed strips wrong.
        held = file.length if page.compression == tags.UNCOMPRESSED else sum(page.databytecounts)
        bits = page.imagewidth * page.imagelength * page.samplesperpixel * page.bitspersample
        if held * _BEST_RATIO[page.compression] * 8 < bits:
            raise file.cut_off()


def is_legacy(page: Page) -> bool:
    """Whether tifffile cannot decode the page's segments, though libtiff can decode the page."""
    if page.compression in (tags.OLD_JPEG, _WORD_ALIGNED_FAX, _THUNDERSCAN):
        return True
    if page.photometric != tags.YCBCR or page.compression == tags.UNCOMPRESSED:
        return page.photometric == tags.YCBCR and page.is_subsampled
    return page.compression != tags.JPEG or page.planarconfig != 1


def _through_libtiff(file: InputFile, page: Page) -> np.ndarray:
    file.require(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
    pixels = imagecodecs.tiff_decode(file.peek(0, file.length), asrgb=True)
    # libtiff mirrors as the orientation says but never transposes, so undo its half of the work.
    pixels = samples.upright(pixels, (tags.orientation_of(page) - 1) % 4 + 1)
    return pixels[..., : 1 if page.photometric <= tags.BLACK_IS_ZERO else 3]


def encode(file: OutputFile, picture: Picture) -> None:
    write(file.stream, picture.pixels, picture.metadata)


def write(stream: Any, pixels: np.ndarray, metadata: Metadata, **layout: Any) -> None:
    """One uncompressed page, in strips unless `layout` tells tifffile otherwise."""
    channels = pixels.shape[2]
    geo_tags = metadata.georeference.tags if metadata.georeference else ()
    bands = list(samples.bands(pixels))
    tifffile.imwrite(
        stream,
        (pixels[band].tobytes() for band in bands),  # NumPy would hide why a write failed
        shape=pixels.shape if channels > 1 else pixels.shape[:2],
        dtype=pixels.dtype,
        rowsperstrip=bands[0].stop,
        photometric="minisblack" if channels < 3 else "rgb",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] * (channels in (2, 4)),
        resolution=metadata.dpi,
        iccprofile=metadata.profile_for(channels),
        extratags=[(tag.code, tag.type, len(tag.value), tag.value, True) for tag in geo_tags],
        metadata=None,
        software=False,
        **layout,
    )
