"""Opening any input as pages whose samples are as the file stores them."""

import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpu_lab._base.deferred import imported
from gpu_lab._base.errors import FileError, LimitError
from gpu_lab._base.limits import check_size
from gpu_lab._io import pillow
from gpu_lab._io.arrays import npy, zarr
from gpu_lab._io.files import MORE_FRAMES, InputFile
from gpu_lab._io.formats import SIGNATURE_LENGTH, jpeg_scans, recognised, tiff
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.picture import Photometric, Picture
from gpu_lab._io.reading import decoding, stored_in
from gpu_lab._io.scene import Scene, Source
from gpu_lab._io.strict import strict
from gpu_lab._io.viewing import Narrowing, as_viewed, is_ramp, to_gray, viewed_with

_MOVIES = {"AVIF": "Avif", "GIF": "Gif", "JPEG": "Mpo", "PNG": "Png", "WebP": "WebP"}  # plugins


def is_array(path: Any) -> bool:
    """Whether it is a NumPy file or a Zarr store, or is named as one."""
    if not isinstance(path, str | os.PathLike):
        return False
    if (path := Path(path)).is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(len(npy.MAGIC))
        return start == npy.MAGIC or (path.suffix.lower() == ".npy" and not tiff.recognise(start))
    return zarr.is_store(path)


def open_source(path: Any, options: ReadOptions, in_tiles: bool = False) -> Source:
    """Files are recognised by content. `in_tiles`, as little as possible is held at once."""
    if is_array(path) or (in_tiles and Path(path).is_dir()):
        source = _array(Path(path), options, in_tiles)
    else:
        with _held_whole(in_tiles), decoding(path, options) as file:
            is_tiff = tiff.recognise(file.peek(0, 4))
            source = _tiff(path, file, in_tiles) if is_tiff else _frames(file)
    page = source.page
    return source._replace(page=lambda index: _tidied(page(index)))


def _array(path: Path, options: ReadOptions, in_tiles: bool) -> Source:
    if not path.is_dir():
        with path.open("rb") as file:
            if file.read(len(npy.MAGIC)) != npy.MAGIC:
                raise FileError(f"{path} is not a NumPy file; write it with numpy.save.")
    source = (zarr if path.is_dir() else npy).open_source(path, options)
    if not in_tiles:
        width, height, _ = source.page(0).shape
        check_size(str(path), width, height, options.max_pixels)
    return source


@contextmanager
def _held_whole(in_tiles: bool) -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        if not in_tiles or "--tile" not in str(error):
            raise
        raise LimitError(
            f"{str(error).rpartition(';')[0]}, and cannot be read in tiles; "
            "raise --max-pixels, or convert it to a tiled TIFF."
        ) from error


def _tiff(path: Any, file: InputFile, in_tiles: bool) -> Source:
    entries, opening = tiff.entries_of(file), _reopening(path, file)

    def page(index: int) -> Scene:
        with _held_whole(in_tiles), opening() as file.stream, file.decoding():
            scene = tiff.in_tiles(file, entries[index], opening) if in_tiles else None
            return scene or Scene.holding(tiff.decode(file, entries[index]))

    return Source(page, file.notes, (len(entries),) * (len(entries) > 1))


def _reopening(path: Any, file: InputFile) -> Callable[[], AbstractContextManager[BinaryIO]]:
    if isinstance(path, str | os.PathLike) and Path(path).is_file():
        return lambda: Path(path).open("rb")
    data = file.peek(0, file.length)
    return lambda: nullcontext(io.BytesIO(data))


def _frames(file: InputFile) -> Source:
    """An animation's frames are pages, each as it is shown."""
    first = stored_in(file)
    scene = Scene.holding(first)
    if file.has_more_frames and file.options.as_stored:
        movie = _movie(file) if first.samples.dtype == np.uint8 else None
        if movie is None:
            file.note(MORE_FRAMES)
            return Source(lambda _: scene, file.notes)
        file.note("has several frames, which became pages without any timing")
        mode = "RGBA" if movie.has_transparency_data else "L" if movie.mode == "L" else "RGB"

        def page(index: int) -> Scene:
            with file.decoding():
                movie.seek(index)
                file.check_size(*movie.size)
                if movie.format == "MPO" and movie.tile:
                    start = movie.tile[0].offset
                    jpeg_scans.load(file.part(movie.fp.getvalue()[start:]), movie)
                frame = pillow.stored(movie.convert(mode))
            return Scene.holding(frame._replace(metadata=first.metadata))

        return Source(page, file.notes, (movie.n_frames,))
    return Source(lambda _: scene, file.notes)


def _movie(file: InputFile) -> pillow.PillowImage:
    format = recognised(file.peek(0, SIGNATURE_LENGTH))
    if not (name := _MOVIES.get(format.name if format else "")):
        return None
    reader = getattr(imported(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")
    movie = strict(reader)(io.BytesIO(file.peek(0, file.length)))
    return movie if movie.n_frames > 1 else None


def _tidied(scene: Scene) -> Scene:
    """Without the forms that only save space: single bits, a palette of all greys, and YCbCr."""
    layout, photometric = scene.layout, scene.layout.photometric
    if photometric.palette is not None:
        is_grey = layout.dtype == np.uint8 and is_ramp(photometric.palette)
        return (
            scene.with_layout(photometric=photometric._replace(palette=None)) if is_grey else scene
        )
    is_bilevel = photometric.white == 1 and layout.shape.channels == 1
    if not is_bilevel and (photometric.model, layout.shape.channels) != ("YCbCr", 3):
        return scene
    narrowing, nodata = Narrowing(layout.dtype, photometric.white), photometric.nodata
    if is_bilevel and nodata is not None:
        nodata = 255 * (bool(nodata) != (photometric.model == "inverted"))
    return scene.mapped(
        lambda samples: viewed_with(narrowing, photometric, samples),
        white=255,
        model="plain",
        is_bilevel=is_bilevel,
        nodata=nodata,
    )


def picture_like(path: Any, pixels: np.ndarray) -> Picture:
    """With the file's metadata. What describes stored samples is kept only for their like."""
    is_named = isinstance(path, str | os.PathLike)
    source = open_source(path, ReadOptions(as_stored=True), in_tiles=is_named)
    layout, picture = source.page(0).layout, Picture(np.atleast_3d(pixels))
    metadata, photometric, own = layout.metadata, layout.photometric, picture.layout
    if not metadata.tiff:
        return Picture(pixels, metadata)
    is_alike = (own.dtype, own.shape.channels) == (layout.dtype, layout.shape.channels)
    is_alike &= photometric.model == "plain" and photometric.white == own.photometric.white
    is_alike &= photometric.palette is None and not photometric.is_premultiplied
    is_alike &= not photometric.is_bilevel
    if not is_alike or source.pages != math.prod(pixels.shape[:-3]):
        tags = metadata.tiff.viewed(keeps_levels=is_alike, is_whole=False, note=lambda _: None)
        metadata = replace(metadata, tiff=tags)
    return Picture(pixels, metadata, photometric if is_alike else None)


def read_array(path: Any, options: ReadOptions) -> tuple[np.ndarray, list[str]]:
    """All of a source's pages in one array, and its notes."""
    if (is_bare := is_array(path)) and options.as_stored and not options.gray:
        try:
            source = open_source(path, options)
        except FileError:  # nothing is filtered here, so either reading of its axes will do
            source = open_source(path, replace(options, channel_axis=-1))
    else:
        source = open_source(path, options)

    def note(text: str) -> None:
        source.notes.append(f"{path} {text}.")

    pages = np.empty(0)
    for index in range(source.pages):
        scene = source.page(index)
        pixels, photometric = scene.read(scene.layout.region), scene.layout.photometric
        is_plain = photometric.palette is None and photometric.model in ("plain", "inverted")
        if not options.as_stored or (options.gray and not is_plain):
            pixels, photometric = as_viewed(pixels, photometric, note), Photometric()
        if options.gray and photometric.colours_of(pixels.shape[2]) == 3:
            pixels = np.atleast_3d(to_gray(pixels, photometric.nodata))
        if not source.stack:
            pages = np.require(pixels, requirements=["C", "W"])
            break
        if not index:
            if source.pages * math.prod(pixels.shape[:2]) > options.max_pixels:
                raise LimitError(
                    f"The {source.pages} pages of {path} pass the limit of {options.max_pixels:,} "
                    "pixels; raise max_pixels, or use the command, which holds one at a time."
                )
            pages = np.empty((*source.stack, *pixels.shape), pixels.dtype)
        if (pixels.shape, pixels.dtype) != (pages.shape[-3:], pages.dtype):
            raise FileError(
                f"The pages of {path} differ in size or type, so they make no one array; "
                "filter the file with the command or chain_folder."
            )
        pages.reshape(-1, *pixels.shape)[index] = pixels
    keeps_axis = len(scene.layout.array_shape) == 3 and not options.gray
    if pages.shape[-1] == 1 and not (keeps_axis if is_bare else source.stack):
        pages = pages[..., 0]
    return pages, list(dict.fromkeys(source.notes))
