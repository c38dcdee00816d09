"""Writing OUT a region at a time, in any order. It appears only once it is whole."""

from contextlib import AbstractContextManager
from pathlib import Path

from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._io.destination import check_output, check_writable
from gpu_lab._large.formats import npy, tiff, whole, zarr
from gpu_lab._large.target import Target, Writer

TIFF_SUFFIXES = (".tif", ".tiff", ".btf")
CELL_MULTIPLE = 16  # TIFF requires it
LARGEST_TIFF_CELL = 256  # what viewers and GIS programs expect
LARGEST_CELL = 1024
_WRITERS = {".npy": npy.writing, ".zarr": zarr.writing} | dict.fromkeys(TIFF_SUFFIXES, tiff.writing)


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
        check_writable(path, as_folder=True)
        zarr.check_replaceable(path)
    elif suffix in _WRITERS:
        check_writable(path)
    else:
        check_output(path)


def open_target(target: Target) -> AbstractContextManager[Writer]:
    return _WRITERS.get(target.path.suffix.lower(), whole.writing)(target)
