"""The tasks of a lazy array. Chunks are K×H×W×C, and `plans` has the stages for each image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._large.blocks import overlap
from gpu_lab._model.geometry import Region
from gpu_lab._model.options import Options
from gpu_lab._runtime.call import engine_for_gpu_arrays, is_on_gpu
from gpu_lab._runtime.engines import engine_for
from gpu_lab._runtime.pipeline import Stages
from gpu_lab._runtime.tiling import TilePlan, Tiler, within


class Job(NamedTuple):
    """Make `region` of what the first `depth` stages make, from these `parts` of the input."""

    depth: int
    region: Region
    parts: tuple[Region, ...]
    options: Options


def repeated(stages: Stages, count: int) -> list[Stages]:
    return [stages] * count


def cut(slices: tuple[slice, slice], chunk: Any) -> Any:
    return chunk[:, *slices].copy()  # a view would keep the whole chunk in memory


def make(job: Job, plans: list[Stages], parts: Sequence[Any]) -> Any:
    images = [_made(job, stages, [part[i] for part in parts]) for i, stages in enumerate(plans)]
    return np.stack(images) if len(images) > 1 else images[0][None]


def statistics(job: Job, plans: list[Stages], parts: Sequence[Any]) -> list[Any]:
    """The findings on this region of each image."""
    made = make(job, plans, parts)
    images = made.get() if is_on_gpu(made) else made
    return [
        stages[job.depth].statistics(image) for stages, image in zip(plans, images, strict=True)
    ]


def with_statistics(index: int, plans: list[Stages], findings: Sequence[list[Any]]) -> list[Stages]:
    return [
        (
            *stages[:index],
            stages[index].with_statistics([own[i] for own in findings]),
            *stages[index + 1 :],
        )
        for i, stages in enumerate(plans)
    ]


def _made(job: Job, stages: Stages, parts: list[Any]) -> Any:
    """H×W×C, of the kind that the parts are."""

    def read(region: Region) -> Any:
        if job.parts == (region,):
            return parts[0]
        shape = region.frame(parts[0].shape[2]).batch(1)[1:]
        image = np.empty_like(parts[0], shape=shape, order="C")
        for place, part in zip(job.parts, parts, strict=True):
            shared = overlap(place, region)
            if shared.left < shared.right and shared.top < shared.bottom:
                image[within(shared, region)] = part[within(shared, place)]
        return image

    stages = stages[: job.depth]
    if not stages:
        return read(job.region)
    if not is_on_gpu(parts[0]):
        engine = engine_for(job.options._replace(workers=job.options.workers or 1))
        return Tiler(engine, read, job.options.max_pixels).make(stages, job.region)
    on_gpu = engine_for_gpu_arrays(job.options)
    from gpu_lab._backends.cuda.card import cupy, lend

    tile_plan = TilePlan.to(job.region, stages)
    with parts[0].device:
        image = cupy.ascontiguousarray(read(tile_plan.source))
        out = cupy.empty(job.region.frame(stages[-1].result.channels).batch(1), np.uint8)
        on_gpu.run_stages(tile_plan.cropped_stages, lend(image[None]), lend(out))
    return out[0]
