"""Texture objects on a card."""

import math
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray, Sampling
from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.deferred import deferred

cupy = deferred("cupy")

_ROW_ALIGNMENT = 512  # bytes; enough for any card, and what CuPy's pool gives


def texture_object(texels: DeviceArray, sampling: Sampling) -> Any:
    """Of a copy, whose rows are aligned."""
    runtime, texture = cupy.cuda.runtime, cupy.cuda.texture
    *rows, width, channels = texels.shape
    height, row_bytes = math.prod(rows), width * channels * texels.dtype.itemsize
    memory = cupy.cuda.UnownedMemory(texels.address, texels.nbytes, texels.owner)
    copy = cupy.zeros((height, round_up(row_bytes, _ROW_ALIGNMENT)), np.uint8)
    pointer = cupy.cuda.MemoryPointer(memory, 0)
    copy[:, :row_bytes] = cupy.ndarray((height, row_bytes), np.uint8, pointer)

    bits = [8 * texels.dtype.itemsize * (i < channels) for i in range(4)]
    kind = {"u": "Unsigned", "i": "Signed", "f": "Float"}[texels.dtype.kind]
    texel = texture.ChannelFormatDescriptor(*bits, getattr(runtime, f"cudaChannelFormatKind{kind}"))
    resource = texture.ResourceDescriptor(
        runtime.cudaResourceTypePitch2D if rows else runtime.cudaResourceTypeLinear,
        arr=copy,
        chDesc=texel,
        sizeInBytes=row_bytes,
        width=width,
        height=height,
        pitchInBytes=copy.shape[1],
    )
    reading = texture.TextureDescriptor(
        [getattr(runtime, f"cudaAddressMode{sampling.address_mode.title()}")] * 2,
        runtime.cudaFilterModeLinear if sampling.linear_filter else runtime.cudaFilterModePoint,
        runtime.cudaReadModeNormalizedFloat
        if sampling.normalized_read
        else runtime.cudaReadModeElementType,
        normalizedCoords=int(sampling.normalized_coords),
    )
    return texture.TextureObject(resource, reading)
