"""Writing any output page by page, and each page a region at a time. It appears when whole."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._io.arrays import zarr
from gpu_lab._io.arrays.npy import NpyWriter
from gpu_lab._io.capacity import holds_type
from gpu_lab._io.destination import check_output, check_writable
from gpu_lab._io.files import OutputFile
from gpu_lab._io.formats.tiff.writer import TiffWriter
from gpu_lab._io.options import WriteOptions
from gpu_lab._io.picture import Layout, Picture, Writer
from gpu_lab._io.writing import encode_file, fitted, host_array, left_out
from gpu_lab._model.geometry import Region

LARGEST_CELL = 1024
ARRAYS = ("NumPy", "Zarr")
_IN_REGIONS = {".npy": "NumPy", ".zarr": "Zarr", ".tif": "TIFF", ".tiff": "TIFF", ".btf": "TIFF"}

PageOpener = Callable[[Layout], AbstractContextManager[Writer]]


class Target(NamedTuple):
    path: Any
    options: WriteOptions
    notes: list[str]  # gains a sentence for each thing that the format cannot hold
    stack: tuple[int, ...] = ()  # the axes that the pages lie along
    cell: int | None = None  # regions are whole squares of this side; None if they are whole pages
    max_pixels: int = MAX_PIXELS
    like: Path | None = None  # a Zarr array, whose format and attributes a Zarr array takes
    # Sees the finished file, if it is one, and may raise to leave `path` as it was.
    approve: Callable[[Path | None], None] = lambda written: None


def is_array_target(path: PathLike) -> bool:
    return _named(Path(path)) in ARRAYS


def _named(path: Path) -> str | None:
    """An array in a Zarr group needs no extension."""
    format = _IN_REGIONS.get(path.suffix.lower())
    is_member = not path.suffix and zarr.is_store(path.parent) and not zarr.is_array(path.parent)
    return "Zarr" if zarr.is_array(path) or is_member else format


def check_target(path: Any) -> str:
    """The name of its format. What cannot be written is refused, before any work is done."""
    format = _named(Path(path))
    if format is None:
        return check_output(path).name
    check_writable(path, as_folder=format == "Zarr")
    if format == "Zarr":
        zarr.check_replaceable(Path(path))
    return format


@contextmanager
def open_target(target: Target, format: str) -> Iterator[PageOpener]:
    path, name = target.path, str(target.path)
    if format not in _IN_REGIONS.values():
        yield lambda layout: _held(target, layout)
    elif format == "Zarr":
        cell = target.cell or LARGEST_CELL
        with zarr.writing(Path(path), target.stack, cell, target.like, target.notes) as array:
            yield _fitting(array.page, target, format)
            target.approve(None)
    else:
        with replacing(path) as temporary:
            with temporary.open("wb") as stream:
                if format == "NumPy":
                    yield _fitting(NpyWriter(stream, target.stack).page, target, format)
                else:
                    file = OutputFile(stream, name, target.options, target.notes)
                    writer = TiffWriter(file, target.cell)
                    yield _fitting(writer.page, target, format)
                    writer.finish()
            target.approve(temporary)


def _fitting(page: PageOpener, target: Target, format: str) -> PageOpener:
    kinds = set()

    def fitting(layout: Layout) -> AbstractContextManager[Writer]:
        kinds.add((layout.array_shape, layout.dtype))
        if format in ARRAYS and len(kinds) > 1:
            raise ArgumentError(
                f"{target.path} cannot hold pages that differ in size or type; write a TIFF."
            )
        return page(fitted(layout, str(target.path), format, target.options, target.notes))

    return fitting


@contextmanager
def _held(target: Target, layout: Layout) -> Iterator[Writer]:
    """For the formats that can only be written whole."""
    width, height, channels = layout.shape
    if width * height > target.max_pixels:
        raise LimitError(
            f"The result is {width}x{height}, past the limit of {target.max_pixels:,} pixels for a "
            f"{Path(target.path).suffix} file; write .tif, .zarr or .npy, or raise --max-pixels."
        )
    image = np.empty((height, width, channels), layout.dtype)

    def write(region: Region, pixels: np.ndarray, _mask: object) -> None:
        nonlocal image
        if region == layout.region:
            image = pixels
        else:
            image[region.slices] = pixels

    def approve(written: Path, notes: list[str]) -> None:
        target.notes.extend(notes)
        target.approve(written)

    yield write
    target.notes.extend(left_out(str(target.path), "mask") for _ in range(layout.has_mask))
    picture = Picture(image, layout.metadata, layout.photometric)
    encode_file(target.path, picture, target.options, approve)


def write_array(path: PathLike, image: Any) -> None:
    """To a NumPy file or a Zarr array, with the shape and the type that it has."""
    array, format = host_array(image), check_target(path)
    if not holds_type(format, array.dtype):
        raise TypeError(f"image must hold numbers, not {array.dtype}.")
    stack, layout = array.shape[:-3], Layout(array.shape[-3:], array.dtype)
    with open_target(Target(path, WriteOptions(), [], stack), format) as page:
        for pixels in array if stack else [array]:
            with page(layout) as write:
                write(layout.region, np.atleast_3d(pixels), None)
