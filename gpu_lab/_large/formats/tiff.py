"""A TIFF's first page, with the reader and the writer that whole images use."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.storage import replacing
from gpu_lab._io import ReadOptions
from gpu_lab._io.files import InputFile
from gpu_lab._io.formats import tiff
from gpu_lab._io.formats.tiff.page import first_page, orientation_of, photometric_of, tifffile
from gpu_lab._io.formats.tiff.segments import Segments
from gpu_lab._io.viewing import as_viewed, needs_whole_image
from gpu_lab._large.cache import BlockCache
from gpu_lab._large.scene import Scene, check_block
from gpu_lab._large.target import Target, Writer
from gpu_lab._model.geometry import Region


def open_scene(path: Path, options: ReadOptions) -> Scene | None:
    """None if the page can only be read whole."""
    with path.open("rb") as stream:
        file = InputFile(stream, str(path), options)
        with file.decoding():
            page, metadata = first_page(file)
            photometric, orientation = photometric_of(file, page), orientation_of(page)
            if tiff.is_legacy(page) or needs_whole_image(page.dtype, photometric):
                return None
            segments = Segments(file, page, lambda: path.open("rb"))
    if not segments.is_raw:
        check_block(path, segments.block, options.max_pixels)
        segments.decoded = BlockCache(segments.decoded, segments.block_bytes, least=segments.planes)
    if segments.dtype.kind == "i":
        file.note("has signed samples, of which any negative ones were taken as 0")
    # One pixel tells the channels, and what will be set aside.
    channels = as_viewed(segments.read(Region(0, 0, 1, 1)), photometric, file.note).shape[2]

    def read(region: Region) -> np.ndarray:
        return as_viewed(segments.read(region), photometric, note=lambda _: None)

    shape = (page.imagelength, page.imagewidth) + (channels,) * (channels > 1)
    scene = Scene(shape, read, segments.block, metadata=metadata, notes=tuple(file.notes))
    return scene.upright(orientation)


@contextmanager
def writing(target: Target) -> Iterator[Writer]:
    """Tiles are not compressed, so each one's place is known before any is made."""
    (width, height, channels), cell = target.shape, target.cell
    columns, size = ceil_div(width, cell), cell * cell * channels
    count = columns * ceil_div(height, cell)
    with replacing(target.path) as temporary:
        start = _write_first_cell(temporary, target)
        with temporary.open("r+b") as file:

            def write(region: Region, pixels: np.ndarray) -> None:
                for top in range(0, len(pixels), cell):
                    first = (region.top + top) // cell * columns + region.left // cell
                    file.seek(start + first * size)
                    file.write(_as_cells(pixels[top : top + cell], cell).data)

            yield write
        with tifffile.TiffFile(temporary, mode="r+b") as written:
            tags = written.pages.first.tags
            tags["ImageWidth"].overwrite(width, dtype="I")
            tags["ImageLength"].overwrite(height, dtype="I")
            tags["TileOffsets"].overwrite(range(start, start + count * size, size), dtype="Q")
            tags["TileByteCounts"].overwrite([size] * count, dtype="Q")


def _write_first_cell(path: Path, target: Target) -> int:
    """A BigTIFF of one blank tile, which ends the file. Returns the tile's offset.

    Given the true size, tifffile would first write the whole image in zeros.
    """
    blank, data = (
        np.zeros((target.cell, target.cell, target.shape.channels), np.uint8),
        io.BytesIO(),
    )
    # Whole pages of memory are quicker to write.
    tiff.write(data, blank, target.metadata, bigtiff=True, tile=blank.shape[:2], align=4096)
    return path.write_bytes(data.getvalue()) - blank.nbytes


def _as_cells(band: np.ndarray, cell: int) -> np.ndarray:
    """Up to `cell` rows as square tiles, one after another; those at the edges are padded."""
    rows, width, channels = band.shape
    full, rest = divmod(width, cell)
    allocate = np.zeros if rest or rows < cell else np.empty
    cells = allocate((ceil_div(width, cell), cell, cell, channels), np.uint8)
    cells[:full, :rows] = band[:, : full * cell].reshape(rows, full, cell, channels).swapaxes(0, 1)
    cells[full:, :rows, :rest] = band[:, full * cell :]
    return cells
