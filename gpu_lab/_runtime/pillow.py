"""A Pillow image in, and a Pillow image out: in the same mode, where that can hold the result."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import ArgumentError, SampleTypeError
from gpu_lab._model.geometry import Shape
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._runtime.plan import Alpha

Image = deferred("PIL.Image")

_WITH_ALPHA = ("LA", "PA", "RGBA")  # "La" and "RGBa" are weighted already, so they are bands
_GREY_OR_RGB = ("1", "L", "LA", "P", "PA", "RGB", "RGBA", "I", "F")


def is_pillow(image: Any) -> bool:
    return "PIL.Image" in sys.modules and isinstance(image, Image.Image)


def pixels_of(image: Any) -> np.ndarray:
    """Its levels, with a palette looked up."""
    return _samples(_with_levels(image))


def call_on_pillow(run: Callable[..., Any], pipeline: Pipeline, image: Any, out: Any) -> Any:
    if out is not None or pipeline.channel_axis not in (None, -1, 2):
        raise ArgumentError(
            "out and channel_axis cannot be used with a Pillow image; leave them out."
        )
    if 0 in image.size:
        raise ArgumentError(f"image is empty: its size is {image.size}.")
    on_colour = Pipeline(tuple(step._replace(fill=None) for step in pipeline.steps))
    stages = on_colour.stages(Shape(image.width, image.height, 3))
    copies = all(stage.plan.alpha is Alpha.MOVED for stage in stages)
    if not copies:
        if image.mode == "I":
            raise SampleTypeError(
                "image has 32-bit integers (mode I); use convert('I;16') or convert('F')."
            )
        image = _with_levels(image)
    if stages[-1].result.channels == 1 and image.mode.partition(";")[0] not in _GREY_OR_RGB:
        image = image.convert({"La": "LA", "RGBa": "RGBA"}.get(image.mode, "RGB"))

    pipeline = pipeline._replace(channel_axis=None).given({"alpha": image.mode in _WITH_ALPHA})
    pixels = run(pipeline, _samples(image))
    if pixels.ndim == 3 and pixels.shape[2] == len(image.getbands()):
        result = Image.merge(image.mode, _bands(pixels, image.mode))
    else:
        result = Image.fromarray(pixels)
    if image.mode in ("P", "PA"):
        result.putpalette(image.getpalette(None), image.palette.mode)
    result.info = image.info.copy()
    if len(result.getbands()) != len(image.getbands()):
        result.info.pop("icc_profile", None)
    return result


def _with_levels(image: Any) -> Any:
    """Neither indices, bits nor one transparent colour can be filtered."""
    if image.mode in ("1", "L") and "transparency" in image.info:
        return image.convert("LA")
    if image.mode in ("P", "PA", "RGB") and image.has_transparency_data:
        return image.convert("RGBA")
    return image.convert({"1": "L", "P": "RGB"}[image.mode]) if image.mode in ("1", "P") else image


def _samples(image: Any) -> np.ndarray:
    if image.mode == "LAB":  # as one array, a and b would be signed bytes
        return np.dstack([np.asarray(band) for band in image.split()])
    samples = np.asarray(image)
    return samples.view(np.uint8) != 0 if image.mode == "1" else samples  # Pillow's True is 255


def _bands(pixels: np.ndarray, mode: str) -> list[Any]:
    bands = [Image.fromarray(pixels[..., c]) for c in range(pixels.shape[2])]
    return [bands[0].convert("P"), bands[1]] if mode == "PA" else bands
