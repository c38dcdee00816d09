"""Convolving pairs of tiles through the FFT. `fourier.py` has the idea.

Columns are transformed a few at a time in L1, and stored transposed. Then a few rows at a time
are transformed, multiplied and transformed back; and last, the columns again.
"""

import numpy as np

from gpu_lab._ops.convolve.cpu_fft import POINT, backward, forward, point, put, times, transpose
from gpu_lab._ops.convolve.cpu_rows import copy_extended
from gpu_lab._ops.convolve.fourier import LANES
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, maximum, minimum
from gpu_lab._simd.memory import copy, load_lanes, store

SPARE = 64  # bytes after a tile's row, or a column would crowd into a few of the cache's sets

Size = tuple[int, int, int]  # the image's width, height and channels
Place = tuple[int, int, int]  # a tile's left, top and channel


@inline
def _gather(tile: Bytes, rows: int, columns: int, image: Bytes, size: Size, at: Place) -> None:
    (width, height, channels), (left, top, channel) = size, at
    for y in range(rows):
        row = image + (min(max(top + y, 0), height - 1) * width * channels + channel)
        to = tile + y * (columns + SPARE)
        if channels == 1:
            copy_extended(to, row, left, left + columns, width, channels)
        else:
            for x in range(columns):
                to[x] = row[min(max(left + x, 0), width - 1) * channels]


@inline
def _scatter(
    tile: Bytes, pitch: int, down: int, across: int, out: Bytes, size: Size, at: Place
) -> None:
    (width, height, channels), (left, top, channel) = size, at
    count = min(across, width - left)
    for y in range(min(down, height - top)):
        to = out + (((top + y) * width + left) * channels + channel)
        if channels == 1:
            copy(to, tile + y * pitch, count)
        else:
            for x in range(count):
                to[x * channels] = tile[y * pitch + x]


@inline
def _reals(tile: Bytes, at: int) -> Lanes:
    return convert(convert(load_lanes(tile, at, LANES), np.int32), np.float64)


@inline
def _levels(values: Lanes) -> Lanes:
    return convert(convert(minimum(maximum(values, 0), 255), np.int32), np.uint8)


def through_fft() -> Band:
    """Its bands are of pairs of tiles. A tile below the image makes up an odd number."""

    def needed(rows: int, columns: int) -> int:
        return rows * (2 * (columns + SPARE) + 8 * POINT + 16 * (columns + 1))

    @kernel(scratch=needed)
    def band(
        start: int,
        stop: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        channels: int,
        radius_x: int,
        radius_y: int,
        rows: int,
        columns: int,
        roots: Memory[np.float64],
        spectrum: Memory[np.float64],
        offset: float,
    ) -> None:
        size, down, across = (width, height, channels), rows - 2 * radius_y, columns - 2 * radius_x
        pitch, stride = columns + SPARE, (columns + 1) * POINT
        tiles_across, second = (width + across - 1) // across, rows * pitch
        line = pointer_at(scratch + 2 * second, np.float64)
        turned = line + rows * POINT  # a line for every few rows

        for pair in range(start, stop):
            for i in range(2):
                number, channel = divmod(2 * pair + i, channels)
                y, x = divmod(number, tiles_across)
                at = x * across - radius_x, y * down - radius_y, channel
                _gather(scratch + i * second, rows, columns, image, size, at)

            for x in range(0, columns, LANES):
                for y in range(rows):
                    tile = scratch + (y * pitch + x)
                    put(line, y, (_reals(tile, 0), _reals(tile, second)))
                forward(line, rows, roots)
                for k in range(rows // LANES):
                    transpose(turned + (k * stride + x * POINT), line + k * LANES * POINT)

            for k in range(rows // LANES):
                row = turned + k * stride
                forward(row, columns, roots)
                for x in range(columns):
                    put(row, x, times(point(row, x), point(spectrum, k * columns + x)))
                backward(row, columns, roots)

            for x in range(0, across, LANES):
                for k in range(rows // LANES):
                    transpose(line + k * LANES * POINT, turned + (k * stride + x * POINT))
                backward(line, rows, roots)
                for y in range(down):
                    real, imaginary = point(line, y)
                    store(scratch, y * pitch + x, _levels(real + offset))
                    store(scratch, y * pitch + x + second, _levels(imaginary + offset))

            for i in range(2):
                number, channel = divmod(2 * pair + i, channels)
                y, x = divmod(number, tiles_across)
                at = x * across, y * down, channel
                _scatter(scratch + i * second, pitch, down, across, out, size, at)

    return band
