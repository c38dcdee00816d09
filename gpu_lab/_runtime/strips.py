"""A chain on the CPU goes a strip of rows at a time, so that its intermediates stay in cache."""

import math
import threading
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Region
from gpu_lab._runtime.crop import Crop
from gpu_lab._runtime.stage import Stage, Stages, run_stages
from gpu_lab._runtime.tiling import TilePlan, area, tiles, whole

MOST_REDONE = 0.15  # strips grow until their halos add no more than this share of the work
MOST_KEPT_BYTES = 32 << 20


class _Spare(threading.local):
    """Two buffers that intermediates take in turn. They are kept, since fresh pages are slow."""

    def __init__(self) -> None:
        self.buffers = [np.empty(0, np.uint8)] * 2

    def beside(self, images: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        size = math.prod(shape) * images.itemsize
        if size > MOST_KEPT_BYTES:
            return np.empty(shape, images.dtype)
        free = int(np.may_share_memory(images, self.buffers[0]))
        if self.buffers[free].size < size:
            self.buffers[free] = np.empty(size, np.uint8)
        return np.ndarray(shape, images.dtype, self.buffers[free])


_SPARE = _Spare()


class _Pass:
    """A stage, and the key under which its launches are repeated for every strip like this one."""

    def __init__(self, stage: Stage) -> None:
        self.result, self.routine = stage.result, partial(run_stages, (stage,))
        self.kept = stage.plan.kept if isinstance(stage.plan, Crop) else None

    def run(
        self, backend: Backend, images: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        if out is None:
            if self.kept:
                return images[:, *self.kept.slices]
            out = _SPARE.beside(images, self.result.batch(len(images)))
        if not backend.repeat(key := (self, len(images)), images, out):
            backend.apply(self.routine, [images], [out], key)
        return out


class _Strip(NamedTuple):
    source: Region
    passes: list[_Pass]
    crop: Region  # of what they make
    place: Region  # in the result

    def run(self, backend: Backend, images: np.ndarray, out: np.ndarray) -> None:
        images = images[:, *self.source.slices]
        *first, last = self.passes
        for each in first:
            images = each.run(backend, images)
        top = self.place.top - self.crop.top
        direct = out[:, max(top, 0) : top + last.result.height]
        if top >= 0 and direct.shape[1:] == last.result.batch(1)[1:]:
            # The halo spoils rows of the strip above, and of the one below, which is made later.
            above = direct[:, : self.crop.top].copy()
            last.run(backend, images, direct)
            direct[:, : self.crop.top] = above
        else:
            out[:, *self.place.slices] = last.run(backend, images)[:, *self.crop.slices]


class _Run:
    """Stages that go through strips together. Small images go whole, several at a time."""

    def __init__(self, stages: Stages, strip_bytes: float) -> None:
        self.result = stages[-1].result
        plans = list(_cut(stages, strip_bytes))
        passes = {stage: _Pass(stage) for _, plan in plans for stage in plan.stages}
        self.strips = [
            _Strip(plan.source, [passes[stage] for stage in plan.stages], plan.crop, place)
            for place, plan in plans
        ]
        self.at_once = max(1, int(min(strip_bytes / _largest(stages), 2**31)))

    def run(self, backend: Backend, images: np.ndarray, out: np.ndarray) -> None:
        for first in range(0, len(images), self.at_once):
            some = slice(first, first + self.at_once)
            for strip in self.strips:
                strip.run(backend, images[some], out[some])


class Strips:
    """A stage that needs all of its input, such as `autocontrast`, divides the chain in two."""

    def __init__(self, stages: Stages, strip_bytes: int) -> None:
        groups = [(can, tuple(group)) for can, group in groupby(stages, _can_be_cut)]
        self.runs = [
            _Run(group, strip_bytes if can and len(group) > 1 else math.inf)
            for can, group in groups
        ]

    def run(self, backend: Backend, images: np.ndarray, out: np.ndarray) -> None:
        for each in self.runs:
            is_last = each is self.runs[-1]
            made = out if is_last else np.empty(each.result.batch(len(out)), out.dtype)
            each.run(backend, images, made)
            images = made


def _can_be_cut(stage: Stage) -> bool:
    return not stage.plan.statistics_passes and not stage.plan.tolerance


def _largest(stages: Stages) -> int:
    """The bytes of the largest image that a stage makes."""
    return max(math.prod(stage.result) for stage in stages) * stages[0].dtype.itemsize


def _cut(stages: Stages, strip_bytes: float) -> Iterator[tuple[Region, TilePlan]]:
    source, result = stages[0].source, stages[-1].result
    count = int(_largest(stages) / strip_bytes)
    while count > 1:
        places = list(tiles(result, result.width, ceil_div(result.height, count)))
        plans = [TilePlan.to(place, stages) for place in places]
        if any(plan.wraps or not plan.stages for plan in plans):
            break
        read = sum(area(plan.source) for plan in plans)
        if len(plans) > 1 and read <= (1 + MOST_REDONE) * area(whole(source)):
            yield from zip(places, plans, strict=True)
            return
        count //= 2
    yield whole(result), TilePlan(whole(source), stages, whole(result))
