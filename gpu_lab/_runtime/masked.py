"""Masked arrays, NumPy's or Dask's, whose masked samples are missing."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._runtime.arrays import is_lazy
from gpu_lab._runtime.layout import as_batch, as_given, check_out, result_shape
from gpu_lab._runtime.pipeline import Pipeline

lazy_ma = deferred("dask.array.ma")


def is_masked(image: Any) -> bool:
    return "numpy.ma" in sys.modules and np.ma.isMaskedArray(getattr(image, "_meta", image))


def call_masked(run: Callable[..., Any], pipeline: Pipeline, image: Any, out: Any) -> Any:
    """An `out` that is no masked array gets the samples alone."""
    if is_lazy(image):
        given = lazy_ma.getdata(image), lazy_ma.getmaskarray(image)
        return lazy_ma.masked_array(
            *_with_mask(lambda *both: run(*both, out=out), pipeline, *given)
        )
    if np.ma.is_masked(image):
        pixels, mask = (made.copy() for made in _with_mask(run, pipeline, image.data, image.mask))
    else:
        pixels, mask = run(pipeline, image.data), False
    result: Any = np.ma.MaskedArray(pixels, mask, fill_value=image.fill_value)
    if out is None:
        return result
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, like the image, not {type(out).__name__}.")
    check_out(out, result.shape, result.dtype)[...] = result
    return out


def _with_mask(
    run: Callable[..., Any], pipeline: Pipeline, pixels: Any, mask: Any
) -> tuple[Any, Any]:
    """Band by band where the steps allow; else a pixel is missing if any of its samples is."""
    order, source = pipeline.layout(pixels.shape)
    stages = pipeline.stages(source, pixels.dtype)
    shape = result_shape(pixels.transpose(order).shape, stages[-1].result)
    pixels, mask = (as_batch(a.transpose(order)) for a in (pixels, mask))
    alone = all(stage.plan.bands_alone and not stage.has_alpha for stage in stages)
    if alone:
        pixels, mask = (np.moveaxis(a, 3, 1).reshape(-1, *a.shape[1:3], 1) for a in (pixels, mask))
    valid = ~mask.any(axis=3, keepdims=True)
    with_mask = pipeline._replace(channel_axis=-1, mask=True)
    made = run(with_mask, np.concatenate([pixels, valid.astype(pixels.dtype)], axis=3))
    pixels = made[..., :-1]
    mask = np.broadcast_to(made[..., -1:] == 0, pixels.shape)
    if alone:
        planes = -1, source.channels, *made.shape[1:3]
        pixels, mask = (np.moveaxis(a.reshape(planes), 1, 3) for a in (pixels, mask))
    pixels, mask = (a.reshape(shape).transpose(as_given(order, len(shape))) for a in (pixels, mask))
    return pixels, mask
