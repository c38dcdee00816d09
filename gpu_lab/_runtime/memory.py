"""When the card has no room: first a batch is halved, and then one image is cut into tiles."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend, CardIsFull, Routine
from gpu_lab._base.errors import LimitError
from gpu_lab._runtime.stage import Stage, Stages, run_stages
from gpu_lab._runtime.tiling import Tiler, tiles, whole, with_statistics

STATISTICS_SIDE = 4096


def apply_within_memory(
    backend: Backend,
    routine: Routine,
    in_tiles: Routine,
    inputs: Arrays,
    outputs: Arrays,
    key: Hashable = None,
) -> None:
    """`Backend.apply` on batches. `in_tiles` gets the host arrays of an image that is too large."""
    try:
        return backend.apply(routine, inputs, outputs, key)
    except CardIsFull:
        pass  # in here, the traceback would keep the failed attempt's memory
    middle = len(inputs[0]) // 2
    if not middle:
        return in_tiles(backend, inputs, outputs)
    for half in slice(middle), slice(middle, None):
        halves = [array[half] for array in inputs], [array[half] for array in outputs]
        apply_within_memory(backend, routine, in_tiles, *halves)


def apply_stages(backend: Backend, stages: Stages, images: np.ndarray, out: np.ndarray) -> None:
    routines = partial(run_stages, stages), partial(run_in_tiles, stages)
    apply_within_memory(backend, *routines, [images], [out])


def run_in_tiles(stages: Stages, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    image, out = inputs[0][0], outputs[0][0]
    tiler = Tiler(backend, lambda region: image[region.slices], float("inf"))

    def statistics(before: Stages, stage: Stage) -> Iterator[Any]:
        for region in tiles(stage.source, STATISTICS_SIDE, STATISTICS_SIDE):
            yield stage.statistics(tiler.make(before, region))

    try:
        tiler.fill(with_statistics(stages, statistics), whole(stages[-1].result), out)
    except LimitError:
        raise LimitError(
            "The GPU has too little free memory for even a tile of the image; "
            "close other programs that use it, or use the backend cpu."
        ) from None
