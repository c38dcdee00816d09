"""NumPy's masked arrays, whose masked samples are missing."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._runtime.layout import as_batch, as_given, result_shape
from gpu_lab._runtime.pipeline import Pipeline


def is_masked(image: Any) -> bool:
    """Whether it is such an array, with anything masked."""
    return "numpy.ma" in sys.modules and np.ma.isMaskedArray(image) and np.ma.is_masked(image)


def call_masked(run: Callable[..., Any], pipeline: Pipeline, image: Any, out: Any) -> Any:
    """Band by band where the steps allow; else a pixel is missing if any of its samples is."""
    if out is not None:
        raise ArgumentError("out cannot be used with a masked array; assign the result instead.")
    order, source = pipeline.layout(image.shape)
    stages = pipeline.stages(source, image.dtype)
    arranged = image.transpose(order)
    pixels, mask = as_batch(arranged.data), as_batch(arranged.mask)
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
    shape = result_shape(arranged.shape, stages[-1].result)
    pixels, mask = (a.reshape(shape).transpose(as_given(order, len(shape))) for a in (pixels, mask))
    return np.ma.MaskedArray(pixels.copy(), mask.copy(), fill_value=image.fill_value)
