"""An operation on a Dask array, as a Dask array.

Each chunk of the result depends on just the parts of the input's chunks that its route reads.
`map_overlap` would not do: it knows neither changes of size nor halos wider than a chunk.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph

from gpu_lab._core.call import as_batch, check_image, result_shape
from gpu_lab._core.geometry import Frame, Region
from gpu_lab._core.options import Options
from gpu_lab._core.pieces import Route, within
from gpu_lab._core.recipe import Recipe, Stages
from gpu_lab._errors import ArgumentError
from gpu_lab._tiles import chunks
from gpu_lab._tiles.blocks import overlap

LARGEST_GROWN_CHUNK = 4096  # chunks grow with an enlarged image, up to this side


def call_lazily(recipe: Recipe, image: Any, options: Options, out: Any) -> Any:
    if not isinstance(image, da.Array):
        raise TypeError(f"image must be a NumPy, CuPy or Dask array, not {type(image).__name__}.")
    if out is not None:
        raise ArgumentError("out cannot be used with a Dask array; call the result's store().")
    if np.isnan(image.shape).any():
        raise ArgumentError("image has chunks of unknown size; call its compute_chunk_sizes().")
    stages = recipe.stages(check_image(image))
    batch = as_batch(image)
    batch = batch.rechunk((*(tuple(filter(None, sizes)) for sizes in batch.chunks[:3]), -1))
    name = f"{recipe.name.replace(' + ', '-')}-{tokenize(batch, recipe, options)}"
    result = _Graph(batch, stages, options, name).result()
    if image.ndim == 4:
        return result
    return (
        result[0] if len(result_shape(image.shape, stages[-1].result)) == 3 else result[0, ..., 0]
    )


class _Graph:
    """Builds the passes over a K×H×W×C array: one for each survey, and one for the result."""

    def __init__(self, batch: Any, stages: Stages, options: Options, name: str) -> None:
        self.batch, self.stages, self.options, self.name = batch, stages, options, name
        self.groups = range(batch.numblocks[0])
        self.tops, self.lefts = map(_edges, batch.chunks[1:3])

    def result(self) -> Any:
        """`plans[group]` is always the task that gives the stages for each image of a group."""
        name, batch = f"plan-{self.name}", self.batch
        plans = {
            (name, group): (partial(chunks.repeated, self.stages, count),)
            for group, count in enumerate(batch.chunks[0])
        }
        graph = HighLevelGraph.from_collections(name, plans)
        for index, stage in enumerate(self.stages):
            if stage.plan.needs_survey:
                name, graph = self._survey(index, batch, name, graph)
                batch = self._for_another_pass(name, graph)
        frame = self.stages[-1].result
        tasks = self._pass(self.name, chunks.make, len(self.stages), frame, batch, name)
        graph = HighLevelGraph.from_collections(self.name, tasks, [batch, _task(name, graph)])
        sizes = (batch.chunks[0], *self._chunks_of(frame), (frame.channels,))
        return da.Array(graph, self.name, sizes, meta=batch._meta)

    def _survey(self, index: int, batch: Any, plans: str, graph: Any) -> tuple[str, Any]:
        """The name of the plans that know the findings, and their graph."""
        name, known = f"survey-{index}-{self.name}", f"plan-{index}-{self.name}"
        tasks = self._pass(name, chunks.survey, index, self.stages[index].source, batch, plans)
        graph = HighLevelGraph.from_collections(name, tasks, [batch, _task(plans, graph)])
        findings: dict[int, list[Any]] = {group: [] for group in self.groups}
        for key in tasks:
            if key[0] == name:
                findings[key[1]].append(key)
        merged = {
            (known, group): (partial(chunks.surveyed, index), (plans, group), findings[group])
            for group in self.groups
        }
        needed = [_task(name, graph), _task(plans, graph)]
        return known, HighLevelGraph.from_collections(known, merged, needed)

    def _for_another_pass(self, plans: str, graph: Any) -> Any:
        """Dask would keep every chunk until the survey is over. A large image is read again."""
        if self.batch.size // self.batch.shape[3] <= self.options.max_pixels:
            return self.batch
        surveys = [Delayed((plans, group), graph, layer=plans) for group in self.groups]
        return bind(self.batch, surveys, seed=plans)

    def _pass(
        self, name: str, work: Any, depth: int, frame: Frame, batch: Any, plans: str
    ) -> dict[Any, Any]:
        """A task for each chunk of `frame`, which the first `depth` stages make."""
        tasks: dict[Any, Any] = {}
        heights, widths = self._chunks_of(frame)
        for row, (top, bottom) in enumerate(pairwise(_edges(heights))):
            for column, (left, right) in enumerate(pairwise(_edges(widths))):
                region = Region(left, top, right, bottom)
                parts = list(self._parts(Route.to(region, self.stages[:depth]).source))
                job = chunks.Job(depth, region, tuple(part for *_, part in parts), self.options)
                for group in self.groups:
                    keys = []
                    for y, x, block, part in parts:
                        key: tuple[Any, ...] = (batch.name, group, y, x, 0)
                        if part != block:  # so that only a halo travels between machines
                            cut = partial(chunks.cut, within(part, block))
                            key, chunk = (f"halo-{name}", group, y, x, *part), key
                            tasks[key] = (cut, chunk)
                        keys.append(key)
                    tasks[name, group, row, column, 0] = (partial(work, job), (plans, group), keys)
        return tasks

    def _parts(self, source: Region) -> Iterator[tuple[int, int, Region, Region]]:
        """Each input chunk that `source` touches: row, column, its region and what they share."""
        for y in _touched(self.tops, source.top, source.bottom):
            for x in _touched(self.lefts, source.left, source.right):
                block = Region(self.lefts[x], self.tops[y], self.lefts[x + 1], self.tops[y + 1])
                yield y, x, block, overlap(block, source)

    def _chunks_of(self, frame: Frame) -> tuple[tuple[int, ...], tuple[int, ...]]:
        heights, widths = self.batch.chunks[1:3]
        return _scaled(heights, frame.height), _scaled(widths, frame.width)


def _task(layer: str, graph: Any) -> Delayed:
    """A handle by which a new layer depends on `layer`."""
    return Delayed((layer, 0), graph, layer=layer)


def _edges(sizes: Sequence[int]) -> list[int]:
    return list(accumulate(sizes, initial=0))


def _touched(edges: list[int], start: int, stop: int) -> range:
    return range(bisect_right(edges, start) - 1, bisect_left(edges, stop))


def _scaled(sizes: tuple[int, ...], length: int) -> tuple[int, ...]:
    """Chunks along an axis of the result, each made from about one chunk of the input."""
    if length == sum(sizes):
        return sizes
    size = min(-(-max(sizes) * length // sum(sizes)), max(*sizes, LARGEST_GROWN_CHUNK))
    return (size,) * (length // size) + (length % size,) * (length % size > 0)
