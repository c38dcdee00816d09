"""An array's sample type and axes. Below this, every image is a K×H×W×C batch."""

from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError, SampleTypeError
from gpu_lab._model.geometry import Shape
from gpu_lab._model.samples import EIGHT_BIT, Types


def check_image(image: Any, name: str = "image", types: Types = EIGHT_BIT) -> Shape:
    check_type(name, image.dtype, types)
    return check_layout(image.shape, name)


def check_type(name: str, dtype: np.dtype, types: Types) -> None:
    """Either byte order will do."""
    if dtype.kind in "biufc" and dtype.newbyteorder("=") in types:
        return
    if types == EIGHT_BIT:
        raise SampleTypeError(f"{name} must be uint8, not {dtype}; scale and convert it first.")
    *others, last = dict.fromkeys(map(str, types))
    wanted = f"{', '.join(others)} or {last}" if len(others) < 4 else "numbers"
    if dtype.kind in "iu":
        remedy = (
            "use astype(np.uint16) or astype(np.int16) if its values fit, else astype(np.float32)"
        )
    elif dtype.kind == "b":
        remedy = "use astype(np.uint8) * 255"
    elif dtype.kind == "c":
        remedy = "take its real part or its magnitude, as float32"
    else:
        remedy = "use astype(np.float32)" if dtype.kind == "f" else "convert it to numbers first"
    raise SampleTypeError(f"{name} must be {wanted}, not {dtype}; {remedy}.")


def check_layout(axes: tuple[int, ...], name: str = "image", any_channels: bool = False) -> Shape:
    """The shape of an image, or of each in a batch. Channels are last."""
    too_many = len(axes) > 2 and axes[-1] > 4 and not any_channels
    if not 2 <= len(axes) <= 4 or too_many or 0 in axes:
        hint = "; give channel_axis for more, or for channels first" if too_many else ""
        raise ArgumentError(
            f"{name} must be H×W, H×W×C or K×H×W×C, not empty and with 1 to 4 channels, "
            f"but its shape is {axes}{hint}."
        )
    return Shape.of(axes)


def channels_last(axes: tuple[int, ...], channel_axis: int | None) -> tuple[int, ...]:
    """The order to `transpose` an array's axes to."""
    order = list(range(len(axes)))
    if channel_axis not in (None, -1):
        if len(axes) < 3 or not -len(axes) <= channel_axis < len(axes):
            raise ArgumentError(
                f"channel_axis cannot be {channel_axis} for the shape {axes}; it is 0 for C×H×W, "
                "1 for K×C×H×W, -1 for channels last, and left out for H×W."
            )
        order.append(order.pop(channel_axis))
    return tuple(order)


def as_given(order: tuple[int, ...], dimensions: int) -> tuple[int, ...]:
    """What undoes `channels_last`, for a result of so many axes."""
    return tuple(map(order.index, range(dimensions))) if dimensions == len(order) else (0, 1)


def check_out(out: Any, axes: tuple[int, ...], dtype: np.dtype) -> Any:
    if out.dtype != dtype and out.dtype != dtype.newbyteorder():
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
