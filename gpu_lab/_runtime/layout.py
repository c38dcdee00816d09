"""An array's sample type and axes. Below this, every image is a K×H×W×C batch."""

from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Shape
from gpu_lab._model.samples import EIGHT_BIT, Types


def check_image(image: Any, name: str = "image") -> Shape:
    check_type(name, image.dtype, EIGHT_BIT)
    return check_layout(image.shape, name)


def check_type(taker: str, dtype: np.dtype, types: Types) -> None:
    if dtype.newbyteorder("=") not in types:
        raise TypeError(
            f"{taker} takes {', '.join(map(str, types))}, not {dtype}; convert it first."
        )


def check_layout(axes: tuple[int, ...], name: str = "image") -> Shape:
    """The shape of an image, or of each in a batch."""
    if not 2 <= len(axes) <= 4 or (len(axes) > 2 and axes[-1] > 4) or 0 in axes:
        raise ArgumentError(
            f"{name} must be H×W, H×W×C or K×H×W×C, not empty and with 1 to 4 channels, "
            f"but its shape is {axes}."
        )
    return Shape.of(axes)


def check_out(out: Any, axes: tuple[int, ...], dtype: np.dtype) -> Any:
    if out.dtype != dtype:
        raise TypeError(f"out must be {dtype}, not {out.dtype}.")
    if out.shape != axes:
        raise ArgumentError(f"out must have the result's shape, {axes}, not {out.shape}.")
    return out


def result_shape(axes: tuple[int, ...], result: Shape) -> tuple[int, ...]:
    """As many axes as the input has, except that a colour image made grey is H×W."""
    if len(axes) == 4:
        return result.batch(axes[0])
    if result.channels == 1 and axes[2:] != (1,):
        return result.height, result.width
    return result.height, result.width, result.channels


def as_batch(image: Any) -> Any:
    """A K×H×W×C view."""
    return image if image.ndim == 4 else image[None] if image.ndim == 3 else image[None, :, :, None]
