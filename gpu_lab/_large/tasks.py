"""The work on one tile, in a form that can be sent to another machine."""

from __future__ import annotations

import os
import socket
import threading
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.errors import FileError
from gpu_lab._io import ReadOptions
from gpu_lab._large.inputs import open_scene
from gpu_lab._large.scene import Scene
from gpu_lab._model.geometry import Region
from gpu_lab._model.options import Options
from gpu_lab._runtime.stage import Stage, Stages
from gpu_lab._runtime.tiling import Reader, Tiler, within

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


def do(task: Task) -> Done:
    """The backend is chosen here, so each worker takes its own best."""
    backend = backend_for(task.options)
    tiler = Tiler(backend, task.read, task.options.max_pixels)
    pixels = tiler.make(task.stages, task.region)
    value = task.statistics_for.statistics(pixels) if task.statistics_for else pixels
    return Done(task.region, value, backend.name)


@dataclass(frozen=True)
class Excerpt:
    """A reader that carries its pixels along, for an image that is held whole."""

    pixels: np.ndarray
    region: Region

    def __call__(self, region: Region) -> np.ndarray:
        return self.pixels[within(region, self.region)]


@dataclass(frozen=True)
class SharedFile:
    """A reader that opens the file wherever it is called."""

    path: Path
    options: ReadOptions
    array_shape: tuple[int, ...]
    run: bytes  # a worker outlives a run, and the file may change before the next

    @classmethod
    def of(cls, path: Path, options: ReadOptions, scene: Scene) -> SharedFile:
        return cls(path.absolute(), options, scene.array_shape, os.urandom(8))

    def __call__(self, region: Region) -> np.ndarray:
        with _opening:
            scene = _opened(self)
        return scene.read(region)


@lru_cache(maxsize=2)
def _opened(file: SharedFile) -> Scene:
    if file.path.exists():
        with warnings.catch_warnings(action="ignore"):  # the client has given them
            scene = open_scene(file.path, file.options)
        if scene.array_shape == file.array_shape:
            return scene
    raise FileError(
        f"A worker on {socket.gethostname()} does not see the same image at {file.path}; "
        "put IN on storage that every worker has at that path."
    )
