"""An operation on a Dask array, as a Dask array.

Each chunk of the result depends on just the parts of the input's chunks that it reads.
`map_overlap` would not do: it knows neither changes of size nor halos wider than a chunk.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Options
from gpu_lab._runtime.dask import chunks
from gpu_lab._runtime.layout import as_batch, as_given, result_shape
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.stage import Stages
from gpu_lab._runtime.tiling import TilePlan, overlap, within

dask, da = deferred("dask"), deferred("dask.array")

Key = tuple[Any, ...]

LARGEST_GROWN_CHUNK = 4096  # chunks grow with an enlarged image, up to this side


def call_lazily(pipeline: Pipeline, image: Any, options: Options, out: Any = None) -> Any:
    if not isinstance(image, da.Array):
        raise TypeError(f"image must be a NumPy, CuPy or Dask array, not {type(image).__name__}.")
    if out is not None:
        raise ArgumentError("out cannot be used with a Dask array; call the result's store().")
    if np.isnan(image.shape).any():
        raise ArgumentError("image has chunks of unknown size; call its compute_chunk_sizes().")
    order, source = pipeline.layout(image.shape)
    stages = pipeline.stages(source, image.dtype)
    image = image.transpose(order)
    batch = as_batch(image).astype(stages[0].dtype)  # only the byte order may differ
    without_empty = [tuple(size for size in sizes if size) for sizes in batch.chunks[:3]]
    batch = batch.rechunk((*without_empty, -1))
    name = f"{pipeline.name.replace(' + ', '-')}-{dask.base.tokenize(batch, pipeline, options)}"
    result = _Graph(batch, stages, options, name).result()
    if image.ndim < 4:
        has_channel_axis = len(result_shape(image.shape, stages[-1].result)) == 3
        result = result[0] if has_channel_axis else result[0, ..., 0]
    return result.transpose(as_given(order, result.ndim))


class _Graph:
    """Builds the passes over a K×H×W×C array: those for the stages' statistics, then the result."""

    def __init__(self, batch: Any, stages: Stages, options: Options, name: str) -> None:
        self.batch, self.stages, self.options, self.name = batch, stages, options, name
        self.tops, self.lefts = map(_edges, batch.chunks[1:3])
        self.tasks: dict[Any, Any] = {}

    def result(self) -> Any:
        for group, count in enumerate(self.batch.chunks[0]):
            self._add_group(group, count)
        graph = dask.highlevelgraph.HighLevelGraph.from_collections(
            self.name, self.tasks, [self.batch]
        )
        shape = self.stages[-1].result
        sizes = (self.batch.chunks[0], *self._chunks_of(shape), (shape.channels,))
        return da.Array(graph, self.name, sizes, meta=self.batch._meta)

    def _add_group(self, group: int, count: int) -> None:
        """The images of one chunk along K. The task `planned` gives the stages for each."""
        planned: Key = (f"plan-{self.name}", group, -1)
        self.tasks[planned] = (partial(chunks.repeated, self.stages, count),)
        for depth, stage in enumerate(self.stages):
            for turn in range(stage.plan.statistics_passes):
                name = f"statistics-{depth}-{turn}-{self.name}"
                statistics = self._add_pass(
                    name, chunks.statistics, group, depth, stage.source, planned
                )
                before, planned = planned, (f"plan-{self.name}", group, depth, turn)
                self.tasks[planned] = (partial(chunks.with_statistics, depth), before, statistics)
        shape = self.stages[-1].result
        self._add_pass(self.name, chunks.make, group, len(self.stages), shape, planned)

    def _add_pass(
        self, name: str, work: Any, group: int, depth: int, shape: Shape, planned: Key
    ) -> list[Key]:
        """A task for each chunk of `shape`, which the first `depth` stages make."""
        keys: list[Key] = []
        heights, widths = self._chunks_of(shape)
        for row, (top, bottom) in enumerate(pairwise(_edges(heights))):
            for column, (left, right) in enumerate(pairwise(_edges(widths))):
                region = Region(left, top, right, bottom)
                parts: dict[Region, Key] = {}
                for source in TilePlan.to(region, self.stages[:depth]).reads:
                    parts |= self._add_parts(group, source)
                task = chunks.ChunkTask(depth, region, tuple(parts), self.options)
                keys.append((name, group, row, column, 0))
                self.tasks[keys[-1]] = (partial(work, task), planned, list(parts.values()))
        return keys

    def _add_parts(self, group: int, source: Region) -> dict[Region, Key]:
        """What each chunk of the input has of `source`, and the task that gives it."""
        parts: dict[Region, Key] = {}
        for y in _touched(self.tops, source.top, source.bottom):
            for x in _touched(self.lefts, source.left, source.right):
                block = Region(self.lefts[x], self.tops[y], self.lefts[x + 1], self.tops[y + 1])
                part, chunk = overlap(block, source), (self.batch.name, group, y, x, 0)
                parts[part] = chunk
                if part != block:  # so that only a halo travels between machines
                    parts[part] = (f"halo-{self.name}", group, *part)
                    self.tasks[parts[part]] = (partial(chunks.cut, within(part, block)), chunk)
        return parts

    def _chunks_of(self, shape: Shape) -> tuple[tuple[int, ...], tuple[int, ...]]:
        heights, widths = self.batch.chunks[1:3]
        return _scaled(heights, shape.height), _scaled(widths, shape.width)


def _edges(sizes: Sequence[int]) -> list[int]:
    return list(accumulate(sizes, initial=0))


def _touched(edges: list[int], start: int, stop: int) -> range:
    return range(bisect_right(edges, start) - 1, bisect_left(edges, stop))


def _scaled(sizes: tuple[int, ...], length: int) -> tuple[int, ...]:
    """Chunks along an axis of the result, each made from about one chunk of the input."""
    if length == sum(sizes):
        return sizes
    size = min(ceil_div(max(sizes) * length, sum(sizes)), max(*sizes, LARGEST_GROWN_CHUNK))
    return (size,) * (length // size) + (length % size,) * (length % size > 0)
