"""One call: from the caller's image to a backend, and back to the result or `out`."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._backends.choice import backend_for
from gpu_lab._base.limits import check_size
from gpu_lab._model.meaning import MEANING
from gpu_lab._model.options import Options
from gpu_lab._runtime.arrays import accept, is_lazy
from gpu_lab._runtime.dask.graph import call_lazily
from gpu_lab._runtime.layout import as_batch, as_given, check_out, result_shape
from gpu_lab._runtime.masked import call_masked, is_masked
from gpu_lab._runtime.memory import apply_within_memory, run_in_tiles
from gpu_lab._runtime.pillow import call_on_pillow, is_pillow
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.stage import run_stages
from gpu_lab._runtime.strips import Strips

_MEANING = frozenset(MEANING)


def call(pipeline: Pipeline, image: Any, keywords: Mapping[str, Any]) -> Any:
    if not _MEANING.isdisjoint(keywords):
        pipeline, keywords = pipeline.taking(keywords)
    options, out = Options.of(keywords), keywords.get("out")
    if type(image) is not np.ndarray:
        run = partial(call_lazily if is_lazy(image) else call_eagerly, options=options)
        if is_pillow(image):
            return call_on_pillow(run, pipeline, image, out)
        if is_masked(image):
            return call_masked(run, pipeline, image, out)
        return run(pipeline, image, out=out)
    return call_eagerly(pipeline, image, options, out)


def call_eagerly(pipeline: Pipeline, image: Any, options: Options, out: Any = None) -> Any:
    if type(image) is np.ndarray:  # `accept` would add a tenth to a small image's time
        backend = backend_for(options)
    else:
        backend, (image,) = accept({"image": image}, options, "NumPy, CuPy or Dask")
    work = prepare(pipeline, image.shape, image.dtype, options.max_pixels)
    target = None if out is None else check_out(backend.accept_out(out), work.shape, work.dtype)
    if not work.is_plain:
        result = work.rearranging(backend, image, target)
        return result if out is None else out
    direct = (
        target is not None
        and target.flags.c_contiguous
        and target.dtype.isnative
        and not backend.overlap(image, target)
    )
    result = target if direct else backend.new_array(work.shape, work.dtype)
    if work.strips and (strip_bytes := backend.begin_strips()):
        work.strips(strip_bytes).run(backend, work.batch(image), work.batch(result))
    elif not backend.repeat(work, image, result):
        batches = [work.batch(image)], [work.batch(result)]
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
        self.order, source = pipeline.layout(axes)
        check_size("The image", source.width, source.height, max_pixels)
        stages = pipeline.stages(source, dtype)
        for stage in stages:
            if not stage.is_embedded:
                check_size("The result", stage.result.width, stage.result.height, max_pixels)
        self.dtype = stages[-1].dtype
        self.made = result_shape(tuple(axes[i] for i in self.order), stages[-1].result)
        self.back = as_given(self.order, len(self.made))
        self.shape = tuple(self.made[i] for i in self.back)

        # Channels first are a batch of grey images as they lie, if no step relates them.
        alone = all(s.plan.bands_alone and not s.has_alpha and not s.has_mask for s in stages)
        is_first = len(axes) > 2 and self.order[-3:-1] == (len(axes) - 2, len(axes) - 1)
        self.in_planes = is_first and alone and dtype.isnative
        if self.in_planes:
            stages = pipeline.stages(source.with_channels(1), dtype)
        self.is_plain = self.in_planes or (dtype.isnative and self.order[-1] == len(axes) - 1)
        self.stages = stages
        self.strips = cache(partial(Strips, stages)) if len(stages) > 1 else None
        self.whole, self.in_tiles = partial(run_stages, stages), partial(run_in_tiles, stages)

    def batch(self, array: Any) -> Any:
        """With `is_plain`: the image or its result, as the stages take it."""
        return array.reshape(-1, *array.shape[-2:], 1) if self.in_planes else as_batch(array)

    def rearranging(self, backend: Backend, image: Any, target: Any) -> Any:
        """Run on a copy with its channels last and the machine's byte order, and copy back."""
        image = image.transpose(self.order)
        given, made = (backend.new_array(shape, self.dtype) for shape in (image.shape, self.made))
        backend.copy(image, given)
        apply_within_memory(backend, self.whole, self.in_tiles, [as_batch(given)], [as_batch(made)])
        target = backend.new_array(self.shape, self.dtype) if target is None else target
        backend.copy(made.transpose(self.back), target)
        return target


prepare: Callable[..., Prepared] = lru_cache(maxsize=64)(Prepared)
