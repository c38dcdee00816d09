"""Writing OUT a region at a time, in any order. It appears only once it is whole."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._base.errors import LimitError
from gpu_lab._base.storage import replacing
from gpu_lab._io import Metadata, Picture, check_output, save
from gpu_lab._io.writing import check_writable
from gpu_lab._large.extra import need
from gpu_lab._model.geometry import Region, Shape

Writer = Callable[[Region, np.ndarray], None]  # takes H×W×C pixels that fill whole cells

TIFF_SUFFIXES = (".tif", ".tiff", ".btf")
CELL_MULTIPLE = 16  # TIFF requires it
LARGEST_TIFF_CELL = 256  # what viewers and GIS programs expect
LARGEST_CELL = 1024


class Target(NamedTuple):
    path: Path
    shape: tuple[int, ...]
    cell: int  # the side of the file's own tiles or chunks
    metadata: Metadata
    jpeg_quality: int
    max_pixels: int

    @property
    def frame(self) -> Shape:
        return Shape.of(self.shape)


def is_tiff(path: Path) -> bool:
    return path.suffix.lower() in TIFF_SUFFIXES


def cell_side(path: Path, tile: int) -> int:
    """A side of which a whole number make `tile`, or a little more."""
    count = ceil_div(tile, LARGEST_TIFF_CELL if is_tiff(path) else LARGEST_CELL)
    return round_up(ceil_div(tile, count), CELL_MULTIPLE)


def check_target(path: Path) -> None:
    """Refuse an OUT that cannot be written, before any work is done."""
    suffix = path.suffix.lower()
    if suffix == ".zarr":
        from gpu_lab._large.zarr_output import check_replaceable

        check_writable(path, as_folder=True)
        check_replaceable(path)
    elif suffix in (".npy", *TIFF_SUFFIXES):
        check_writable(path)
    else:
        check_output(path)


def writing(target: Target) -> AbstractContextManager[Writer]:
    if is_tiff(target.path):
        return _writing_tiff(target)
    if target.path.suffix.lower() == ".zarr":
        from gpu_lab._large.zarr_output import writing_zarr

        return writing_zarr(target)
    return _writing_npy(target) if target.path.suffix.lower() == ".npy" else _writing_whole(target)


@contextmanager
def _writing_whole(target: Target) -> Iterator[Writer]:
    width, height, channels = target.frame
    if width * height > target.max_pixels:
        raise LimitError(
            f"The result is {width}x{height}, past the limit of {target.max_pixels:,} pixels for a "
            f"{target.path.suffix} file; write .tif, .zarr or .npy, or raise --max-pixels."
        )
    image = np.empty((height, width, channels), np.uint8)
    yield lambda region, pixels: np.copyto(image[region.slices], pixels)
    save(target.path, Picture(image, target.metadata), jpeg_quality=target.jpeg_quality)


@contextmanager
def _writing_npy(target: Target) -> Iterator[Writer]:
    width, _, channels = target.frame
    header = {"descr": "|u1", "fortran_order": False, "shape": target.shape}
    with replacing(target.path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        start = file.tell()

        def write(region: Region, pixels: np.ndarray) -> None:
            runs = [pixels] if pixels.shape[1] == width else pixels
            for y, run in enumerate(runs, region.top):
                file.seek(start + (y * width + region.left) * channels)
                file.write(np.ascontiguousarray(run).data)

        yield write


@contextmanager
def _writing_tiff(target: Target) -> Iterator[Writer]:
    """Tiles are not compressed, so each one's place is known before any is made."""
    tifffile = need("tifffile", "Writing a TIFF in pieces")
    (width, height, channels), cell = target.frame, target.cell
    across, size = ceil_div(width, cell), cell * cell * channels
    count = across * ceil_div(height, cell)
    with replacing(target.path) as temporary:
        start = _write_first_cell(temporary, target)
        with temporary.open("r+b") as file:

            def write(region: Region, pixels: np.ndarray) -> None:
                for top in range(0, len(pixels), cell):
                    first = (region.top + top) // cell * across + region.left // cell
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
    import tifffile

    frame = target.frame
    blank = np.zeros((target.cell, target.cell, frame.channels), np.uint8)
    geo_tags = target.metadata.georeference.tags if target.metadata.georeference else ()
    data = io.BytesIO()  # on a file, NumPy would hide the cause of a failed write
    tifffile.imwrite(
        data,
        blank if frame.channels > 1 else blank[..., 0],
        align=4096,  # whole pages are quicker to write
        bigtiff=True,
        tile=(target.cell, target.cell),
        photometric="minisblack" if frame.channels < 3 else "rgb",
        planarconfig="contig" if frame.channels > 1 else None,
        extrasamples=["unassalpha"] * frame.has_alpha,
        resolution=target.metadata.dpi,
        iccprofile=target.metadata.profile_for(frame.channels),
        extratags=[(tag.code, tag.type, len(tag.value), tag.value, True) for tag in geo_tags],
        metadata=None,
        software=False,
    )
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
