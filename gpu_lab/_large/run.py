"""From IN to OUT in tiles. Workers read and compute; only this process writes."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._base.errors import ArgumentError, GpuLabWarning
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._io.scene import Scene
from gpu_lab._io.targets import LARGEST_CELL
from gpu_lab._large.cluster import check_address, cluster_pool
from gpu_lab._large.pools import THREADS_PER_GPU, Pool, thread_pool
from gpu_lab._large.tasks import Done, Excerpt, SharedFile, Task
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.stage import Stage, Stages
from gpu_lab._runtime.tiling import Reader, TilePlan, tiles, with_statistics
from gpu_lab._transfer import Transfer
from gpu_lab._transfer.page import Page

DEFAULT_TILE = 2048
LARGEST_BAND = 1 << 24  # pixels
SMALLEST_SHRUNK_TILE = 128
CELL_MULTIPLE = 16  # TIFF requires it
LARGEST_TIFF_CELL = 256  # what viewers and GIS programs expect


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
    transfer = Transfer(pipeline, path, out, reading, writing, in_tiles=True)
    assert transfer.first
    shape = transfer.first.layout.shape
    side = min(tile or DEFAULT_TILE, math.isqrt(options.max_pixels))
    cell = _cell_side(transfer.format, _side_for(shape, transfer.first.scene, side))
    backends: Counter[str] = Counter()
    run, finished, pools = os.urandom(8), 0, list[tuple[Pool, Options]]()

    def filtered(index: int, page: Page) -> Iterator[tuple[Region, np.ndarray]]:
        scene, stages = page.scene, page.stages
        result = stages[-1].result
        passes = [s.source for s in stages for _ in range(s.plan.statistics_passes)] + [result]
        sizes = {s: _tile_size(s, scene, side, cell, options.max_pixels) for s in passes}
        counts = [ceil_div(s.width, sizes[s][0]) * ceil_div(s.height, sizes[s][1]) for s in passes]
        if not pools:  # after OUT is open, so that no cluster starts in vain
            opening, for_tasks = _pool(cluster, options, min(counts))
            pools.append((stack.enter_context(opening), for_tasks))
        ((pool, for_tasks),), total = pools, finished + sum(counts) * (transfer.pages - index)
        read: Reader | None = scene.read
        if cluster:
            read = (
                None if scene.is_held else SharedFile.of(path, transfer.reading, run, index, page)
            )

        def results(ready: Stages, statistics_for: Stage | None = None) -> Iterator[Done]:
            nonlocal finished
            made = statistics_for.source if statistics_for else result
            tasks = (
                Task(
                    read or _excerpt(scene, TilePlan.to(region, ready)),
                    ready,
                    region,
                    for_tasks,
                    statistics_for,
                )
                for region in tiles(made, *sizes[made])
            )
            for done in pool.results(tasks):
                transfer.notes += [note for note in done.notes if note not in transfer.notes]
                yield done
                finished += 1
                progress(finished, total)

        def statistics(before: Stages, stage: Stage) -> list[Any]:
            return [done.value for done in results(before, stage)]

        for done in results(with_statistics(stages, statistics)):
            yield done.region, done.value
            backends[done.backend] += 1
        if index == transfer.pages - 1:
            stack.close()  # before OUT appears, which may be what the workers have open

    with ExitStack() as stack:
        notes = transfer.write(filtered, cell)
    for note in notes:
        warnings.warn(note, GpuLabWarning, stacklevel=2)
    return TiledResult(shape, backends)


def _cell_side(format: str, tile: int) -> int:
    """Of OUT's own tiles or chunks: a whole number of them make `tile`, or a little more."""
    count = ceil_div(tile, LARGEST_TIFF_CELL if format == "TIFF" else LARGEST_CELL)
    return round_up(ceil_div(tile, count), CELL_MULTIPLE)


def _pool(
    cluster: str | None, options: Options, tasks: int
) -> tuple[AbstractContextManager[Pool], Options]:
    """The pool, and the options for each of its tasks."""
    if cluster is not None:
        workers = 1 if cluster == "local" else options.workers or 1
        return cluster_pool(cluster, options), options._replace(workers=workers)
    cores = options.workers or usable_cores()
    if not options.workers and backend_for(options).cards():
        cores = max(cores, THREADS_PER_GPU)
    threads = min(cores, tasks)
    return thread_pool(threads), options._replace(workers=ceil_div(cores, threads))


def _excerpt(scene: Scene, tile_plan: TilePlan) -> Excerpt:
    return Excerpt({region: scene.read(region) for region in tile_plan.reads})


def _side_for(shape: Shape, scene: Scene, tile: int) -> int:
    """A shrunk image gets smaller tiles, or there would be too few to share out."""
    scale = (shape.width * shape.height / (scene.shape.width * scene.shape.height)) ** 0.5
    side = max(round(tile * scale), SMALLEST_SHRUNK_TILE)
    return min(side, tile, max(shape.width, shape.height))


def _tile_size(
    shape: Shape, scene: Scene, tile: int, cell: int, max_pixels: int
) -> tuple[int, int]:
    """Whole cells. Over strips a tile is a band, so that each strip is read about once."""
    side = round_up(_side_for(shape, scene, tile), cell)
    largest = max(side * side, min(LARGEST_BAND, max_pixels))
    if shape.width > side and scene.block[0] >= scene.shape.width:
        return _band(shape.width, side, cell, largest)
    if shape.height > side and scene.block[1] >= scene.shape.height:  # strips turned sideways
        return _band(shape.height, side, cell, largest)[::-1]
    return side, side


def _band(length: int, side: int, cell: int, largest: int) -> tuple[int, int]:
    """The length and thickness of a band with about the pixels of a tile, and at most `largest`."""
    thickness = min(side, max(side * side // length // cell, 1) * cell)
    parts = ceil_div(length, max(largest // thickness // cell, 1) * cell)
    return round_up(ceil_div(length, parts), cell), thickness
