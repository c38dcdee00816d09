"""A Zarr array. It is a folder, so replacing one takes more care than a file does."""

import os
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.errors import ArgumentError, FileError
from gpu_lab._io.blocks import parts_of
from gpu_lab._large.cache import BlockCache
from gpu_lab._large.extra import need
from gpu_lab._large.scene import Scene, check_array, check_block
from gpu_lab._large.target import Target, Writer
from gpu_lab._model.geometry import Region
from gpu_lab._runtime.tiling import empty, tiles

ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
SMALLEST_ZARR_READ = 512  # each call into Zarr costs as much as decoding a chunk of this side
_PART_OF_AN_ARRAY = re.compile(r"zarr\.json|\.zarray|\.zattrs|\.DS_Store|(c|\d+)(\.\d+)*")


def open_scene(path: Path, max_pixels: int) -> Scene:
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
    shape = check_array(path, array.shape, array.dtype)
    height = min(round_up(SMALLEST_ZARR_READ, array.chunks[0]), shape.height)
    width = min(round_up(SMALLEST_ZARR_READ, array.chunks[1]), shape.width)
    check_block(path, array.chunks[1::-1], max_pixels)

    def decode(column: int, row: int) -> np.ndarray:
        block = Region(0, 0, width, height).moved(column * width, row * height)
        try:
            return np.atleast_3d(array[block.slices])
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # each codec has its own kind
            raise damaged from error

    decoded = BlockCache(decode, width * height * shape.channels)

    def read(region: Region) -> np.ndarray:
        out = empty(region, shape.channels)
        for column, row, wanted, part in parts_of(region, (width, height), out):
            part[...] = decoded(column, row)[wanted.slices]
        return out

    return Scene(array.shape, read, block=(width, height))


def check_replaceable(path: Path) -> None:
    """Only an empty folder, or one that holds a Zarr array and nothing else, is ever replaced."""
    if path.exists() and not (path.is_dir() and (not any(path.iterdir()) or _is_an_array(path))):
        raise ArgumentError(
            f"{path} exists and is something other than one Zarr array; "
            "move it away or choose another name."
        )


def _is_an_array(folder: Path) -> bool:
    if not all(_PART_OF_AN_ARRAY.fullmatch(entry.name) for entry in folder.rglob("*")):
        return False
    zarr = need("zarr", "Writing Zarr")
    try:
        zarr.open_array(folder, mode="r")
    except Exception:
        return False
    return True


@contextmanager
def writing(target: Target) -> Iterator[Writer]:
    zarr = need("zarr", "Writing Zarr")
    shape = target.array_shape
    chunks = (min(target.cell, shape[0]), min(target.cell, shape[1]), *shape[2:])
    # Zarr works on in the background after an interruption, or after one of several chunks fails.
    # Given a chunk at a time, by threads that are waited for, it cannot outlast the folder.
    with _replacing_folder(target.path) as temporary, ThreadPoolExecutor() as threads:
        array = threads.submit(
            zarr.create_array, temporary, shape=shape, chunks=chunks, dtype="uint8", fill_value=0
        ).result()

        def write(region: Region, pixels: np.ndarray) -> None:
            values = pixels if len(shape) == 3 else pixels[..., 0]

            def write_chunk(cell: Region) -> None:
                array[cell.moved(region.left, region.top).slices] = values[cell.slices]

            list(threads.map(write_chunk, tiles(region.shape(1), target.cell, target.cell)))

        yield write


@contextmanager
def _replacing_folder(path: Path) -> Iterator[Path]:
    """`replacing` for a folder."""
    target = Path(os.path.realpath(path))
    new = target.with_name(f".gpulab-{os.urandom(6).hex()}.part")
    old = new.with_suffix(".old")
    try:
        yield new
        check_replaceable(path)  # again: a long time has passed
        if target.exists():
            shutil.copymode(target, new)
            target.rename(old)
        new.rename(target)
    except OSError as error:
        if error.errno is None or not str(error.filename or new).startswith(str(new)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        if old.exists() and new.exists():  # stopped between the two renames
            old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
        shutil.rmtree(new, ignore_errors=True)
