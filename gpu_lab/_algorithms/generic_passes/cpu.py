"""What the generic blurs share. Column sums go into a row that stays in L1, one for each plane."""

from collections.abc import Callable
from typing import Any

from gpu_lab._algorithms.samples.cpu import BLOCK, missing_chooser, room_for
from gpu_lab._simd.kinds import Lanes, Memory, inline
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import load_lanes
from gpu_lab._simd.wide import filled


def plane_loader(missing: int, number: type) -> Callable[..., Lanes]:
    """Make `load_plane(row, x, plane, nodata)`: a block of one of the twin's `planes`."""
    if_missing = missing_chooser(missing)

    @inline
    def load_plane(row: Memory, x: int, plane: int, nodata: float) -> Lanes:
        values = convert(load_lanes(row, x, BLOCK), number)
        return if_missing(values, nodata, 0, filled(values, 1) if missing and plane else values)

    return load_plane


@inline
def block(row: Memory, x: int) -> Any:
    return load_lanes(row, x, BLOCK)


@inline
def row_stride(length: int, reach: int) -> int:
    """The elements of a row of sums that has `reach` more at each end."""
    return room_for(reach) + room_for(length + reach)
