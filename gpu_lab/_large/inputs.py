"""Opening IN: TIFF, Zarr and .npy for reading in pieces, and anything else whole."""

import math
from pathlib import Path

import numpy as np

from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.errors import ArgumentError, FileError, LimitError
from gpu_lab._io import load
from gpu_lab._io.picture import cut_off
from gpu_lab._io.reading import TIFF_SIGNATURES
from gpu_lab._large.blocks import Decoded, RawRows, parts_of
from gpu_lab._large.extra import need
from gpu_lab._large.scene import Scene
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.tiling import empty

ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
SMALLEST_ZARR_READ = 512  # each call into Zarr costs as much as decoding a chunk of this side
_TRANSPOSED = 5  # as a TIFF orientation


def open_scene(path: Path, gray: bool, max_pixels: int) -> Scene:
    """Files are recognised by content. None stays open, so OUT may replace IN."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(6)
    if path.is_dir():
        scene = _open_zarr(path, max_pixels)
    elif start == np.lib.format.MAGIC_PREFIX:
        scene = _open_npy(path)
    elif start.startswith(TIFF_SIGNATURES):
        from gpu_lab._large.tiff_input import open_tiff

        scene = open_tiff(path, max_pixels)
    elif path.suffix.lower() == ".npy" and path.is_file():
        raise FileError(f"{path} is not a NumPy file; write it with numpy.save.")
    else:
        scene = open_whole(path, max_pixels)
    return scene.in_gray() if gray else scene


def open_whole(path: Path, max_pixels: int) -> Scene:
    try:
        picture = load(path, max_pixels=max_pixels)
    except LimitError as error:  # whose own remedy is --tile
        raise LimitError(
            f"{str(error).rpartition(';')[0]}, and cannot be read in pieces; "
            "raise --max-pixels, or convert it to an 8-bit tiled TIFF."
        ) from error
    return Scene.holding(picture.pixels, picture.metadata)


def check_block(path: Path, block: tuple[int, int], max_pixels: int) -> None:
    """A compressed block can only be decoded whole."""
    if math.prod(block) > max_pixels:
        raise LimitError(
            f"{path} is compressed in blocks of {block[0]}x{block[1]}, past the limit of "
            f"{max_pixels:,} pixels; raise --max-pixels, or save it in smaller tiles."
        )


def _check_array(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> Shape:
    if dtype != np.uint8:
        raise FileError(f"{path} holds {dtype}, not uint8; scale it to 0..255 and cast it.")
    if len(shape) not in (2, 3) or min(shape) < 1 or Shape.of(shape).channels > 4:
        raise FileError(
            f"{path} has the shape {shape}; save one image, H×W or H×W×C with 1 to 4 channels."
        )
    return Shape.of(shape)


def _open_npy(path: Path) -> Scene:
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            is_old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except Exception as error:  # NumPy lets its parser's own errors through
            raise FileError(f"{path} is damaged (its header); copy or save it again.") from error
        start = file.tell()
    width, height, channels = _check_array(path, shape, dtype)
    if path.stat().st_size < start + math.prod(shape):
        raise cut_off(path)
    planes = 1
    if by_columns:  # Fortran order: a transposed plane for each channel
        width, height, planes, channels = height, width, channels, 1
    rows = RawRows(width, channels, dtype)

    def read(region: Region) -> np.ndarray:
        out = empty(region, planes * channels)
        with path.open("rb") as file:
            for plane, layer in enumerate(np.split(out, planes, axis=2)):
                rows.read(file, start + plane * width * height, region, layer)
        return out

    scene = Scene((height, width, *shape[2:]), read, block=(width, 1))
    return scene.upright(_TRANSPOSED) if by_columns else scene


def _open_zarr(path: Path, max_pixels: int) -> Scene:
    if not any((path / name).is_file() for name in ZARR_MARKS):
        raise ArgumentError(f"{path} is a folder but no Zarr store; tiles are for one image.")
    zarr = need("zarr", "Reading Zarr")
    damaged = FileError(f"{path} is damaged (Zarr cannot decode it); copy or save it again.")
    try:
        array = zarr.open(path, mode="r")
    except Exception as error:
        raise damaged from error
    if isinstance(array, zarr.Group):
        example = path / min(array.keys(), default="NAME")
        raise FileError(f"{path} is a Zarr group; name one of its arrays, such as {example}.")
    frame = _check_array(path, array.shape, array.dtype)
    height = min(round_up(SMALLEST_ZARR_READ, array.chunks[0]), frame.height)
    width = min(round_up(SMALLEST_ZARR_READ, array.chunks[1]), frame.width)
    check_block(path, array.chunks[1::-1], max_pixels)

    def decode(column: int, row: int) -> np.ndarray:
        block = Region(0, 0, width, height).moved(column * width, row * height)
        try:
            return np.atleast_3d(array[block.slices])
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # each codec has its own kind
            raise damaged from error

    decoded = Decoded(decode, width * height * frame.channels)

    def read(region: Region) -> np.ndarray:
        out = empty(region, frame.channels)
        for column, row, wanted, part in parts_of(region, (width, height), out):
            part[...] = decoded(column, row)[wanted.slices]
        return out

    return Scene(array.shape, read, block=(width, height))
