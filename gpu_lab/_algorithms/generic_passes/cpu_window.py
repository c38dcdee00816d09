"""The loop of the generic filters that need a window's plain sum: see the twin's `grouped_sums`.

Whole numbers add up alike in any order, so their column sums simply run down the image. The
short loops step by a variable, which keeps LLVM from unrolling them at more cost than gain.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu import block, plane_loader, row_stride
from gpu_lab._algorithms.samples.cpu import (
    BLOCK,
    InputRows,
    input_rows,
    repeat_edges,
    room_for,
    rounder,
    row_at,
)
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import prefetch, store, store_within
from gpu_lab._simd.wide import filled

Axis = tuple[int, int]  # the window's radius, and the size of a group
Plane = tuple[InputRows, int, float]  # the image, which plane of it, and `nodata`


def _running_columns(load_plane: Callable[..., Lanes]) -> Callable[..., None]:
    @inline
    def sum_columns(sums: Memory, _: Memory, source: Plane, y: int, top: int, axis: Axis) -> None:
        (inputs, plane, nodata), radius = source, axis[0]
        if y == top:
            for j in range(-radius, radius + 1):
                row = row_at(inputs, y + j)
                for x in range(0, inputs[3], BLOCK):
                    values = load_plane(row, x, plane, nodata)
                    store(sums, x, values if j == -radius else block(sums, x) + values)
            return
        entering, leaving = row_at(inputs, y + radius), row_at(inputs, y - radius - 1)
        for x in range(0, inputs[3], BLOCK):
            change = load_plane(entering, x, plane, nodata) - load_plane(leaving, x, plane, nodata)
            store(sums, x, block(sums, x) + change)

    return sum_columns


@inline
def _ring_rows(axis: Axis) -> int:
    """From a window's first group to its last."""
    radius, group = axis
    return ((2 * radius + 1) // group - 1) * group + 1


def _grouped_columns(load_plane: Callable[..., Lanes]) -> Callable[..., None]:
    @inline
    def add_rows(total: Lanes, of: Plane, x: int, row: int, end: int) -> Lanes:
        """`row` and `end` count samples, and may lie beyond the image."""
        (image, copied, first_copied, length, height), plane, nodata = of
        while row < end:
            at = min(max(row, 0), (height - 1) * length)
            source = image if at < first_copied * length else copied
            total += load_plane(source + at, x, plane, nodata)
            row += length
        return total

    @inline
    def sum_columns(sums: Memory, ring: Memory, of: Plane, y: int, top: int, axis: Axis) -> None:
        """Row `y + j` of the ring is the group that starts j rows below the window's top."""
        (inputs, plane, nodata), (radius, group) = of, axis
        length, rows = inputs[3], _ring_rows(axis)
        stride, below = room_for(length), (y + radius + 1) * length
        oldest, step, size = y % rows * stride, group * stride, rows * stride
        for j in range(0 if y == top else rows - 1, rows):
            groups, row = ring + (y + j) % rows * stride, y - radius + j
            first, rest, end = row_at(inputs, row), (row + 1) * length, (row + group) * length
            for x in range(0, length, BLOCK):
                store(groups, x, add_rows(load_plane(first, x, plane, nodata), of, x, rest, end))
                if j == rows - 1:
                    total, i = block(ring + x, oldest), oldest + step
                    while i < oldest + size:
                        total += block(ring + x, i if i < size else i - size)
                        i += step
                    store(sums, x, add_rows(total, of, x, end, below))

    return sum_columns


@inline
def _sum_groups(groups: Memory, first: Memory, count: int, channels: int, group: int) -> None:
    for x in range(0, count, BLOCK):
        total, i = block(first, x), channels
        while i < group * channels:
            total += block(first + x, i)
            i += channels
        store(groups, x, total)


def generic_window(
    formula: Callable[..., Lanes], dtype: str, missing: int, is_wide: bool, is_bounded: bool = False
) -> Band:
    """The kernel that writes `formula(sums, counts, samples, /, *extra)`.

    All three are float32 for floats. Otherwise they are int32, or float64 if `is_wide`.
    `is_bounded` is the `rounder`'s.
    """
    is_float, planes = dtype == "float32", 2 if missing else 1
    sample, number = np.dtype(dtype).type, np.float32 if is_float else np.int32
    wide = np.float64 if is_wide else number
    load_plane, to_samples = plane_loader(missing, number), rounder(dtype, is_bounded)
    sum_columns = (_grouped_columns if is_float else _running_columns)(load_plane)
    line = 64 // np.dtype(dtype).itemsize  # samples in a cache line

    @inline
    def sum_row(groups: Memory, first: Memory, channels: int, side: int, group: int) -> Any:
        step, end = group * channels, side * channels
        total, i = convert(block(groups, 0), wide), step
        while i + step <= end:
            total += convert(block(groups, i), wide)
            i += step
        while i < end:
            total += convert(block(first, i), wide)
            i += channels
        return total

    @inline
    def plane_stride(length: int, reach: int, vertical: Axis) -> int:
        """A plane has a row of column sums, one of their groups, and for floats a ring."""
        ring = _ring_rows(vertical) * room_for(length) if is_float else 0
        return 2 * row_stride(length, reach) + ring

    def needed(width: int, channels: int, radius_x: int, radius_y: int, group_y: int) -> int:
        each = plane_stride(width * channels, radius_x * channels, (radius_y, group_y))
        return 4 * (room_for(width * channels) + planes * each)

    @kernel(scratch=needed, extra=formula)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        nodata: float,
        radius_x: int,
        radius_y: int,
        group_x: int,
        group_y: int,
        *extra: Any,
    ) -> None:
        length, reach, side = width * channels, radius_x * channels, 2 * radius_x + 1
        inputs = input_rows(image, length, height, pointer_at(scratch, sample))
        vertical, stride = (radius_y, group_y), row_stride(length, reach)
        apart = plane_stride(length, reach, vertical)
        start = pointer_at(scratch, number) + room_for(length)
        columns, groups, ring = start + room_for(reach), start + stride, start + 2 * stride
        first, grouped = columns + -reach, length + (side - group_x) * channels
        if group_x == 1:
            groups, grouped = first, 0
        for y in range(top, bottom):
            for plane in range(planes):
                at = plane * apart
                sum_columns(columns + at, ring + at, (inputs, plane, nodata), y, top, vertical)
                repeat_edges(columns + at, length, channels, radius_x)
                _sum_groups(groups + at, first + at, grouped, channels, group_x)
            here, coming = row_at(inputs, y), row_at(inputs, y + radius_y + 1)
            for x in range(0, length, BLOCK):
                for i in range(0, BLOCK, line):
                    prefetch(coming, x + i)
                sums = sum_row(groups + x, first + x, channels, side, group_x)
                counts = filled(sums, side * (2 * radius_y + 1))
                if missing:
                    counts = sum_row(groups + x + apart, first + x + apart, channels, side, group_x)
                result = formula(sums, counts, convert(block(here, x), wide), *extra)
                store_within(out + y * length, x, to_samples(result), length)

    return band
