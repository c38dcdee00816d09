"""Arrays that a kernel reads as texture objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.card import as_cupy
from gpu_lab._backends.cuda.device import Device, Handle, Sampling
from gpu_lab._backends.cuda.resident import is_on_gpu
from gpu_lab._backends.cuda.simulated import texture_of
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import Choice, Switch, describe
from gpu_lab._userkernel.declarations import Declared


@dataclass(frozen=True, eq=False)
class Texture:
    """An argument for a `cudaTextureObject_t`. A bare array stands for one with the defaults.

    array: N for `tex1Dfetch`; H×W, or H×W×C with 2 or 4 channels, for `tex2D`
    address_mode: "clamp", "border", "wrap" or "mirror"; the last two need `normalized_coords`
    filter_mode: "point" or "linear"
    normalized_read: read integers as floats, whose largest is 1
    """

    array: Any
    address_mode: str = "clamp"
    filter_mode: str = "point"
    normalized_coords: bool = False
    normalized_read: bool = False


def is_texture(parameter: Declared) -> bool:
    return parameter.type.spelling.endswith("cudaTextureObject_t")


def texture_for(device: Device, parameter: Declared, value: Any) -> Handle:
    given = value if isinstance(value, Texture) else Texture(value)
    array = as_cupy(given.array).get() if is_on_gpu(given.array) else given.array
    if not isinstance(array, np.ndarray) or not 1 <= array.ndim <= 3:
        raise TypeError(f"{parameter} takes a Texture or an array, not {describe(array)}.")
    sampling = Sampling(
        Choice(("clamp", "border", "wrap", "mirror")).check("address_mode", given.address_mode),
        Choice(("point", "linear")).check("filter_mode", given.filter_mode) == "linear",
        Switch().check("normalized_coords", given.normalized_coords),
        Switch().check("normalized_read", given.normalized_read),
    )
    host = np.ascontiguousarray(array if array.ndim == 3 else array[..., None])
    texels = device.upload(host.astype(host.dtype.newbyteorder("="), copy=False))
    try:
        texture_of(texels, sampling)
    except ValueError as error:
        raise ArgumentError(f"{parameter.name} cannot be a texture: {error}.") from None
    return device.texture(texels, sampling)
