"""A Zarr array. It is a folder, so replacing one takes more care than a file does."""

import json
import os
import re
import shutil
import stat
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import product, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.errors import ArgumentError, FileError
from gpu_lab._base.extra import need
from gpu_lab._base.storage import inherit
from gpu_lab._io.arrays.axes import divided
from gpu_lab._io.blocks import BlockCache, Part, parts_of
from gpu_lab._io.files import cut_off
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Layout, Writer
from gpu_lab._io.scene import Scene, Source, check_block
from gpu_lab._model.geometry import Region

ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
SMALLEST_ZARR_READ = 512  # each call into Zarr costs as much as decoding a chunk of this side
_PART_OF_AN_ARRAY = re.compile(r"zarr\.json|\.zarray|\.zattrs|\.DS_Store|(c|\d+)(\.\d+)*")


def is_store(path: Path) -> bool:
    """Whether it is an array or a group."""
    return any(os.path.isfile(path / name) for name in ZARR_MARKS)  # noqa: PTH113 (never raises)


def is_array(path: Path) -> bool:
    """Without Zarr itself, which may be missing."""
    if not is_store(path) or (path / ".zgroup").exists():
        return False
    return _document(path / "zarr.json").get("node_type") != "group"


def has_attributes(path: Path) -> bool:
    return bool(_document(path / ".zattrs") or _document(path / "zarr.json").get("attributes"))


def _document(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def open_source(path: Path, options: ReadOptions) -> Source:
    if not is_store(path):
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
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    stack, layout, notes = divided(path, array.shape, array.dtype, options, names)
    shape, leading = layout.shape, array.shape[: -len(layout.array_shape)]
    chunks = array.chunks[len(leading) :]
    height = min(round_up(SMALLEST_ZARR_READ, chunks[0]), shape.height)
    width = min(round_up(SMALLEST_ZARR_READ, chunks[1]), shape.width)
    check_block(path, chunks[1::-1], options.max_pixels)

    def page(index: int) -> Scene:
        def decode(column: int, row: int) -> np.ndarray:
            block = Region(0, 0, width, height).moved(column * width, row * height)
            wanted = (*(slice(at, at + 1) for at in _place(index, leading)), *block.slices)
            _check_files(path, array, wanted)
            try:
                return np.atleast_3d(array[(*_place(index, leading), *block.slices)])
            except (MemoryError, PermissionError):
                raise
            except Exception as error:  # each codec has its own kind
                raise damaged from error

        decoded = BlockCache(decode, width * height * shape.channels * layout.dtype.itemsize)

        def read(region: Region) -> np.ndarray:
            out = np.empty(region.shape(shape.channels).batch(1)[1:], layout.dtype)
            for column, row, wanted, part in parts_of(region, (width, height), out):
                part[...] = decoded(column, row)[wanted.slices]
            return out

        return Scene(layout, read, block=(width, height))

    return Source(page, notes, stack)


def _check_files(path: Path, array: Any, wanted: tuple[slice, ...]) -> None:
    """Zarr takes an empty shard for an absent one, and Blosc reads on past the end of a chunk."""
    is_blosc = any("Blosc" in type(codec).__name__ for codec in array.compressors[-1:])
    if not (is_blosc or array.shards):
        return
    parts = zip(array.shape, (*wanted, slice(None)), strict=False)  # the last is for channels
    spans = [range(length)[part] for length, part in parts]
    sides = zip(spans, array.shards or array.chunks, strict=True)
    for place in product(*(range(span[0] // side, span[-1] // side + 1) for span, side in sides)):
        name = path / array.metadata.encode_chunk_key(place)
        with suppress(FileNotFoundError), name.open("rb") as file:  # absent: the fill value
            promised = 1 if array.shards else int.from_bytes(file.read(16)[12:], "little")
            if name.stat().st_size < max(promised, 16):
                raise cut_off(name)


def _place(index: int, stack: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(index, stack))) if stack else ()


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


class ZarrWriter:
    """Zarr works on in the background after an interruption, or after one of several chunks fails.

    Given a chunk at a time, by threads that are waited for, it cannot outlast the folder.
    """

    def __init__(
        self,
        create: Callable[[Layout], Any],
        stack: tuple[int, ...],
        threads: ThreadPoolExecutor,
    ) -> None:
        self.create, self.stack, self.threads = create, stack, threads
        self.array: Any = None
        self.written = 0

    @contextmanager
    def page(self, layout: Layout) -> Iterator[Writer]:
        if self.array is None:
            self.array = self.threads.submit(self.create, layout).result()
        array, place = self.array, _place(self.written, self.stack)
        height, width = (array.shards or array.chunks)[len(place) :][:2]

        def write_chunk(part: Part) -> None:
            column, row, wanted, values = part
            slices = wanted.moved(column * width, row * height).slices
            array[(*place, *slices)] = values if len(layout.array_shape) == 3 else values[..., 0]

        def write(region: Region, pixels: np.ndarray, _mask: object) -> None:
            list(self.threads.map(write_chunk, parts_of(region, (width, height), pixels)))

        yield write
        self.written += 1


@contextmanager
def writing(
    path: Path, stack: tuple[int, ...], cell: int, like: Path | None, notes: list[str]
) -> Iterator[ZarrWriter]:
    """The array `like` gives its format, attributes and, where they fit, chunks and codecs."""
    zarr = need("zarr", "Writing Zarr")
    groups = list(takewhile(is_store, Path(os.path.realpath(path)).parents))

    def create(layout: Layout) -> Any:
        shape = (*stack, *layout.array_shape)
        old = zarr.open_array(like, mode="r") if like else None
        version = old.metadata.zarr_format if old else 3
        if groups:  # a group lists only the arrays of its own format
            group = zarr.open_group(groups[0], mode="r", use_consolidated=False)
            version = group.metadata.zarr_format
            is_level = {"multiscales", "ome"} & set(group.attrs) and is_array(path)
            if is_level and zarr.open_array(path, mode="r").shape != shape:
                notes.append(f"{path} changes its size, so the scales in its group no longer hold.")
        kind = old and (old.metadata.zarr_format, old.ndim, old.dtype.newbyteorder("="))
        if like and kind == (version, len(shape), layout.dtype):
            _copy_documents(like, temporary, shape)
            return zarr.open_array(temporary, mode="r+")
        page = layout.array_shape
        return zarr.create_array(
            temporary,
            shape=shape,
            chunks=(*(1 for _ in stack), min(cell, page[0]), min(cell, page[1]), *page[2:]),
            dtype=layout.dtype,
            fill_value=0,
            compressors=zarr.codecs.ZstdCodec(checksum=True) if version == 3 else "auto",
            zarr_format=version,
            attributes=dict(old.attrs) if old else None,
        )

    with _replacing_folder(path) as temporary, ThreadPoolExecutor() as threads:
        yield ZarrWriter(create, stack, threads)
    for group in groups:  # or it would go on describing the old array
        document = _document(group / "zarr.json")
        if (group / ".zmetadata").exists() or document.get("consolidated_metadata"):
            with warnings.catch_warnings(action="ignore"):
                zarr.consolidate_metadata(group)


def _copy_documents(old: Path, new: Path, shape: tuple[int, ...]) -> None:
    for name in ("zarr.json", ".zarray", ".zattrs"):
        if document := _document(old / name):
            document |= {} if name == ".zattrs" else {"shape": shape}
            (new / name).write_text(json.dumps(document, indent=2), "utf-8")


@contextmanager
def _replacing_folder(path: Path) -> Iterator[Path]:
    """`replacing` for a folder."""
    target = Path(os.path.realpath(path))
    new = target.with_name(f".gpulab-{os.urandom(6).hex()}.part")
    old = new.with_suffix(".old")
    try:
        new.mkdir(0o700 if target.exists() else 0o777)
        inherit(target, new, also=stat.S_IRWXU)
        yield new
        check_replaceable(path)  # again: a long time has passed
        if target.exists():
            a_file = next((target / name for name in ZARR_MARKS if (target / name).exists()), None)
            for entry in (*new.rglob("*"), new):
                if model := target if entry.is_dir() else a_file:
                    inherit(model, entry)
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
