"""From IN to OUT in tiles. Workers read and compute; only this process writes."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._base.errors import ArgumentError, GpuLabWarning
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._large.cluster import check_address, cluster_pool
from gpu_lab._large.inputs import open_scene
from gpu_lab._large.outputs import cell_side, check_target, is_tiff, open_target
from gpu_lab._large.pools import THREADS_PER_GPU, Pool, thread_pool
from gpu_lab._large.scene import Scene
from gpu_lab._large.target import Target
from gpu_lab._large.tasks import Done, Excerpt, SharedFile, Task
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.layout import result_shape
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.stage import Stage, Stages
from gpu_lab._runtime.tiling import Reader, TilePlan, tiles, with_statistics

DEFAULT_TILE = 2048
LARGEST_BAND = 1 << 24  # pixels
SMALLEST_SHRUNK_TILE = 128


class TiledResult(NamedTuple):
    shape: Shape
    tiles: Counter[str]  # how many each backend made


def process_in_tiles(
    pipeline: Pipeline,
    path: Path,
    out: Path,
    options: Options,
    reading: ReadOptions,
    writing: WriteOptions,
    *,
    tile: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> TiledResult:
    """`progress` hears of each finished tile, in the passes for statistics too."""
    if tile is not None and tile < 1:
        raise ArgumentError(f"--tile must be a number of pixels from 1 up, not {tile}.")
    if cluster is not None:
        check_address(cluster)
    check_target(out)
    scene = open_scene(path, reading)
    stages = pipeline.stages(scene.shape)
    result = stages[-1].result
    tile = min(tile or DEFAULT_TILE, math.isqrt(options.max_pixels))
    cell = cell_side(out, _side_for(result, scene, tile))
    metadata, notes = scene.metadata.for_output(str(out), result[:2], is_tiff(out))
    array_shape = result_shape(scene.array_shape, result)
    target = Target(out, array_shape, cell, metadata, writing, options.max_pixels)

    passes = [stage.source for stage in stages if stage.plan.needs_statistics] + [result]
    sizes = {shape: _tile_size(shape, scene, tile, target) for shape in passes}
    counts = [ceil_div(s.width, sizes[s][0]) * ceil_div(s.height, sizes[s][1]) for s in passes]
    opening, options = _pool(cluster, options, min(counts))
    read: Reader | None = scene.read
    if cluster:
        read = None if scene.is_held else SharedFile.of(path, reading, scene)
    finished = 0

    def results(ready: Stages, statistics_for: Stage | None = None) -> Iterator[Done]:
        nonlocal finished
        shape = statistics_for.source if statistics_for else result
        tasks = (
            Task(
                read or _excerpt(scene, TilePlan.to(region, ready)),
                ready,
                region,
                options,
                statistics_for,
            )
            for region in tiles(shape, *sizes[shape])
        )
        for done in pool.results(tasks):
            yield done
            finished += 1
            progress(finished, sum(counts))

    def statistics(before: Stages, stage: Stage) -> list[Any]:
        return [done.value for done in results(before, stage)]

    backends: Counter[str] = Counter()
    with open_target(target) as write, opening as pool:
        for done in results(with_statistics(stages, statistics)):
            write(done.region, done.value)
            backends[done.backend] += 1
    for note in (*scene.notes, *notes):
        warnings.warn(note, GpuLabWarning, stacklevel=2)
    return TiledResult(result, backends)


def _pool(
    cluster: str | None, options: Options, tasks: int
) -> tuple[AbstractContextManager[Pool], Options]:
    """The pool, and the options for each of its tasks."""
    if cluster is not None:
        workers = 1 if cluster == "local" else options.workers or 1
        return cluster_pool(cluster, options), options._replace(workers=workers)
    cores = options.workers or usable_cores()
    threads = min(THREADS_PER_GPU if backend_for(options).cards() else cores, tasks)
    return thread_pool(threads), options._replace(workers=ceil_div(cores, threads))


def _excerpt(scene: Scene, tile_plan: TilePlan) -> Excerpt:
    return Excerpt(scene.read(tile_plan.source), tile_plan.source)


def _side_for(shape: Shape, scene: Scene, tile: int) -> int:
    """A shrunk image gets smaller tiles, or there would be too few to share out."""
    scale = (shape.width * shape.height / (scene.shape.width * scene.shape.height)) ** 0.5
    side = max(round(tile * scale), SMALLEST_SHRUNK_TILE)
    return min(side, tile, max(shape.width, shape.height))


def _tile_size(shape: Shape, scene: Scene, tile: int, target: Target) -> tuple[int, int]:
    """Whole cells. Over strips a tile is a band, so that each strip is read about once."""
    side = round_up(_side_for(shape, scene, tile), target.cell)
    largest = max(side * side, min(LARGEST_BAND, target.max_pixels))
    if shape.width > side and scene.block[0] >= scene.shape.width:
        return _band(shape.width, side, target.cell, largest)
    if shape.height > side and scene.block[1] >= scene.shape.height:  # strips turned sideways
        return _band(shape.height, side, target.cell, largest)[::-1]
    return side, side


def _band(length: int, side: int, cell: int, largest: int) -> tuple[int, int]:
    """The length and thickness of a band with about the pixels of a tile, and at most `largest`."""
    thickness = min(side, max(side * side // length // cell, 1) * cell)
    parts = ceil_div(length, max(largest // thickness // cell, 1) * cell)
    return round_up(ceil_div(length, parts), cell), thickness
