"""Reading a file at its own depth, for the commands that make figures and no image."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._base.errors import FileError, GpuLabWarning
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Photometric
from gpu_lab._io.scene import Scene
from gpu_lab._io.sources import open_source
from gpu_lab._io.viewing import Note, as_viewed, note_bands, to_gray
from gpu_lab._model.samples import SAMPLE_TYPES, UINT8, Samples


class Measured(NamedTuple):
    """H×W×C samples, masked where they are missing, and how far white is from black."""

    pixels: np.ndarray
    data_range: float


def read_samples(
    path: Path | str, options: ReadOptions, nodata: float | None = None, deep: bool = True
) -> Measured:
    """The first page as a viewer shows it, but if `deep` not in 8 bits.

    With `options.as_stored` it has every band, and further pages lie beside them as more bands.
    """
    source = open_source(path, options)

    def note(text: str) -> None:
        source.notes.append(f"{path} {text}.")

    count = source.pages if options.as_stored else 1
    pages = [_page(source.page(index), options, nodata, deep, note) for index in range(count)]
    if len({(page.pixels.shape, page.pixels.dtype) for page in pages}) > 1:
        raise FileError(f"The pages of {path} differ in size or type; leave out --as-stored.")
    for text in dict.fromkeys(source.notes):
        warnings.warn(text, GpuLabWarning, stacklevel=2)
    if count == 1:
        return pages[0]
    return pages[0]._replace(pixels=np.ma.dstack([page.pixels for page in pages]))


def _page(
    scene: Scene, options: ReadOptions, nodata: float | None, deep: bool, note: Note
) -> Measured:
    region, photometric = scene.layout.region, scene.layout.photometric
    pixels = scene.read(region)
    nodata = photometric.nodata if nodata is None else Samples(pixels.dtype).value("nodata", nodata)
    missing = Samples(pixels.dtype, nodata).missing(pixels)
    if scene.read_mask:
        missing |= scene.read_mask(region) == 0
    is_plain = photometric.palette is None and photometric.model == "plain"
    if not options.as_stored or (options.gray and not is_plain):
        is_deep = pixels.dtype in SAMPLE_TYPES and pixels.dtype != UINT8
        if deep and is_deep and is_plain and not photometric.is_premultiplied:
            note_bands(pixels.shape[2], photometric, note)
            pixels = pixels[..., : photometric.shown]
        else:
            pixels, photometric = np.atleast_3d(as_viewed(pixels, photometric, note)), Photometric()
        missing = missing[..., : pixels.shape[2]]
    if options.gray and photometric.colours_of(pixels.shape[2]) == 3:
        pixels = np.atleast_3d(to_gray(pixels))
    if missing.any():
        if missing.shape != pixels.shape:
            missing = np.broadcast_to(missing.any(axis=2, keepdims=True), pixels.shape)
        pixels = np.ma.MaskedArray(pixels, missing)
    black, white = Samples(pixels.dtype).range
    return Measured(pixels, photometric.white if pixels.dtype.kind == "u" else white - black)
