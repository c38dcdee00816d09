"""Vectors of samples as vectors of numbers, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.samples import BY_NAN, BY_VALUE
from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline
from gpu_lab._simd.lanes import convert, maximum, minimum, select
from gpu_lab._simd.memory import copy
from gpu_lab._simd.wide import floor

LANES = VECTOR_BYTES // 4  # of float32, in a register
BLOCK = 4 * LANES  # taken at a time by a long sum, so that four additions are always under way

InputRows = tuple[Memory, Memory, int, int, int]  # see `input_rows`


def missing_chooser(missing: int) -> Callable[..., Lanes]:
    """Make `if_missing(values, nodata, then, otherwise)`, which chooses in each lane."""

    @inline
    def if_missing(values: Lanes, nodata: float, then: Any, otherwise: Lanes) -> Any:
        if missing == BY_VALUE:
            return select(values == nodata, then, otherwise)
        if missing == BY_NAN:
            return select(values == values, otherwise, then)
        return otherwise

    return if_missing


def rounder(dtype: str, is_bounded: bool = False) -> Callable[..., Lanes]:
    """Make the twin's `to_samples(values)`, for lanes of float32 or float64.

    is_bounded: what is to become an integer is never NaN, and fits in an int32
    """
    sample = np.dtype(dtype).type

    @inline
    def to_floats(values: Lanes) -> Lanes:
        return select(values == values, convert(values, sample), np.nan)

    if dtype == "float32":
        return to_floats
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)

    @inline
    def to_integers(values: Lanes) -> Lanes:
        """The first clamp only makes the conversion safe. The second is free with the packing."""
        raised = values + 0.5 if is_bounded else minimum(maximum(values + 0.5, low - 1), high + 1)
        whole = convert(floor(raised) if low else raised, np.int32)
        return convert(minimum(maximum(whole, low), high), sample)

    return to_integers


@inline
def room_for(elements: int) -> int:
    """That many and a block more, rounded up so that what follows is aligned."""
    return (elements + BLOCK + 63) & ~63


@inline
def input_rows(
    image: Memory, length: int, height: int, spare: Memory, block: int = BLOCK
) -> InputRows:
    """Rows of `length` samples, to read in whole blocks.

    The last would overrun, so they are copied to `spare`, which has `room_for(length)` samples.
    """
    first_copied = max(height - 1 - (block - 1) // length, 0)
    start = first_copied * length
    copy(spare, image + start, height * length - start)
    return image, spare + -start, first_copied, length, height


@inline
def row_at(inputs: InputRows, y: int) -> Memory:
    """Row y, or the nearest there is."""
    image, copied, first_copied, length, height = inputs
    y = min(max(y, 0), height - 1)
    return (image if y < first_copied else copied) + y * length


@inline
def repeat_edges(row: Memory, length: int, channels: int, radius: int) -> None:
    """Write the first and the last pixel `radius` times more, beyond the row's ends."""
    for channel in range(channels):
        first, last = row[channel], row[length - channels + channel]
        for i in range(radius):
            row[channel - (i + 1) * channels] = first
            row[length + i * channels + channel] = last
