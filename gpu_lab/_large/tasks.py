"""The work on one tile, in a form that can be sent to another machine."""

from __future__ import annotations

import socket
import threading
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.errors import FileError
from gpu_lab._io import ReadOptions
from gpu_lab._io.scene import Scene, Source
from gpu_lab._io.sources import open_source
from gpu_lab._model.geometry import Region
from gpu_lab._model.options import Options
from gpu_lab._runtime.stage import Stage, Stages
from gpu_lab._runtime.tiling import Reader, Tiler, overlap, within
from gpu_lab._transfer.page import Page
from gpu_lab._transfer.working import Recipe, packed

_opening = threading.Lock()


class Task(NamedTuple):
    """Make `region` of what `stages` make of the input; or its statistics for a next stage."""

    read: Reader
    stages: Stages
    region: Region
    options: Options
    statistics_for: Stage | None


class Done(NamedTuple):
    region: Region
    value: Any  # pixels or statistics
    backend: str
    notes: tuple[str, ...] = ()  # what a worker that reads for itself has found


def do(task: Task) -> Done:
    """The backend is chosen here, so each worker takes its own best."""
    backend = backend_for(task.options)
    tiler = Tiler(backend, task.read, task.options.max_pixels)
    pixels = tiler.make(task.stages, task.region)
    value = task.statistics_for.statistics(pixels) if task.statistics_for else pixels
    notes = task.read.notes() if isinstance(task.read, SharedFile) else ()
    return Done(task.region, value, backend.name, notes)


@dataclass(frozen=True)
class Excerpt:
    """A reader that carries its pixels along, for an image that is held whole."""

    parts: dict[Region, np.ndarray]

    def __call__(self, region: Region) -> np.ndarray:
        outer = next(part for part in self.parts if overlap(part, region) == region)
        return self.parts[outer][within(region, outer)]


@dataclass(frozen=True)
class SharedFile:
    """A reader of one page, which opens the file wherever it is called."""

    path: Path
    name: str
    options: ReadOptions
    run: bytes  # a worker outlives a run, and the file may change before the next
    index: int
    recipe: Recipe
    packing: tuple[bool, int | None]
    array_shape: tuple[int, ...]

    @classmethod
    def of(cls, path: Path, options: ReadOptions, run: bytes, index: int, page: Page) -> SharedFile:
        packing, shape = (page.pipeline.mask, page.alpha_at), page.stored.array_shape
        return cls(path.absolute(), str(path), options, run, index, page.recipe, packing, shape)

    def __call__(self, region: Region) -> np.ndarray:
        with _opening:
            scene = _opened(self)
        return scene.read(region)

    def notes(self) -> tuple[str, ...]:
        """With the file named as the user named it."""
        with _opening:
            notes = _source(self.path, self.options, self.run).notes
        return tuple(note.replace(str(self.path), self.name, 1) for note in notes)


@lru_cache(maxsize=2)
def _source(path: Path, options: ReadOptions, _run: bytes) -> Source:
    return open_source(path, options, in_tiles=True)


@lru_cache(maxsize=2)
def _opened(file: SharedFile) -> Scene:
    if (
        file.path.exists()
        and file.index < (source := _source(file.path, file.options, file.run)).pages
    ):
        scene = source.page(file.index)
        if scene.layout.array_shape == file.array_shape:
            return packed(file.recipe.working(scene), *file.packing)
    raise FileError(
        f"A worker on {socket.gethostname()} does not see the same image at {file.path}; "
        "put IN on storage that every worker has at that path."
    )
