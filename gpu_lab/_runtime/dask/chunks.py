"""The tasks of a lazy array. Chunks are K×H×W×C, and `planned` has the stages for each image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._model.geometry import Region
from gpu_lab._model.options import Options
from gpu_lab._runtime.arrays import accept
from gpu_lab._runtime.stage import Stages
from gpu_lab._runtime.tiling import Tiler, overlap, within


class ChunkTask(NamedTuple):
    """Make `region` of what the first `depth` stages make, from these `parts` of the input."""

    depth: int
    region: Region
    parts: tuple[Region, ...]
    options: Options


def repeated(stages: Stages, count: int) -> list[Stages]:
    return [stages] * count


def cut(slices: tuple[slice, slice], chunk: Any) -> Any:
    return chunk[:, *slices].copy()  # a view would keep the whole chunk in memory


def make(task: ChunkTask, planned: list[Stages], parts: Sequence[Any]) -> Any:
    _, images = _images(task, planned, parts)
    return np.stack(images) if len(images) > 1 else images[0][None]


def statistics(task: ChunkTask, planned: list[Stages], parts: Sequence[Any]) -> list[Any]:
    """Of this region of each image."""
    backend, images = _images(task, planned, parts)
    return [
        stages[task.depth].statistics(backend.to_numpy(image))
        for stages, image in zip(planned, images, strict=True)
    ]


def with_statistics(
    index: int, planned: list[Stages], of_parts: Sequence[list[Any]]
) -> list[Stages]:
    return [
        (
            *stages[:index],
            stages[index].with_statistics([own[i] for own in of_parts]),
            *stages[index + 1 :],
        )
        for i, stages in enumerate(planned)
    ]


def _images(
    task: ChunkTask, planned: list[Stages], parts: Sequence[Any]
) -> tuple[Backend, list[Any]]:
    options = task.options._replace(workers=task.options.workers or 1)
    backend, parts = accept({f"chunk {i}": part for i, part in enumerate(parts)}, options)
    return backend, [
        _image(backend, task, stages, [part[i] for part in parts])
        for i, stages in enumerate(planned)
    ]


def _image(backend: Backend, task: ChunkTask, stages: Stages, parts: list[Any]) -> Any:
    """H×W×C, of the kind that the parts are."""

    def read(region: Region) -> Any:
        if task.parts == (region,):
            return parts[0]
        image = backend.new_array(region.shape(parts[0].shape[2]).batch(1)[1:], parts[0].dtype)
        for place, part in zip(task.parts, parts, strict=True):
            shared = overlap(place, region)
            if shared.left < shared.right and shared.top < shared.bottom:
                backend.copy(part[within(shared, place)], image[within(shared, region)])
        return image

    return Tiler(backend, read, task.options.max_pixels).make(stages[: task.depth], task.region)
