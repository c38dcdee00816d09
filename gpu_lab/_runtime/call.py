"""One call: from the caller's image to a backend, and back to the result or `out`."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.limits import check_size
from gpu_lab._model.meaning import MEANING
from gpu_lab._model.options import Options
from gpu_lab._runtime.arrays import accept, is_lazy
from gpu_lab._runtime.dask.graph import call_lazily
from gpu_lab._runtime.layout import as_batch, check_layout, check_out, result_shape
from gpu_lab._runtime.memory import apply_within_memory, run_in_tiles
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.stage import run_stages


def call(pipeline: Pipeline, image: Any, keywords: Mapping[str, Any]) -> Any:
    if keywords and not MEANING.keys().isdisjoint(keywords):
        pipeline = pipeline.given(keywords)
        keywords = {name: value for name, value in keywords.items() if name not in MEANING}
    options, out = Options.of(keywords), keywords.get("out")
    return (call_lazily if is_lazy(image) else call_eagerly)(pipeline, image, options, out)


def call_eagerly(pipeline: Pipeline, image: Any, options: Options, out: Any = None) -> Any:
    if type(image) is np.ndarray:  # `accept` would add a tenth to a small image's time
        backend = backend_for(options)
    else:
        backend, (image,) = accept({"image": image}, options, "NumPy, CuPy or Dask")
    work = prepare(pipeline, image.shape, image.dtype, options.max_pixels)
    target = None if out is None else check_out(backend.accept_out(out), work.shape, work.dtype)
    direct = target is not None and target.flags.c_contiguous and not backend.overlap(image, target)
    result = target if direct else backend.new_array(work.shape, work.dtype)
    if not backend.repeat(work, image, result):
        batches = [as_batch(image)], [as_batch(result)]
        apply_within_memory(backend, work.whole, work.in_tiles, *batches, key=work)
    if out is None:
        return result
    if not direct:
        backend.copy(result, target)
    return out


class Prepared:
    """A pipeline, checked and planned for arrays of one layout. Nothing large is allocated."""

    def __init__(
        self, pipeline: Pipeline, axes: tuple[int, ...], dtype: np.dtype, max_pixels: int
    ) -> None:
        source = check_layout(axes)
        check_size("The image", source.width, source.height, max_pixels)
        self.stages = stages = pipeline.stages(source, dtype)
        self.dtype = stages[-1].dtype
        for stage in stages:
            check_size("The result", stage.result.width, stage.result.height, max_pixels)
        self.shape = result_shape(axes, stages[-1].result)
        self.whole, self.in_tiles = partial(run_stages, stages), partial(run_in_tiles, stages)


prepare: Callable[..., Prepared] = lru_cache(maxsize=64)(Prepared)
