"""The recursive filter on the CPU.

Each result needs its neighbour's, so neighbouring pixels cannot share a vector. Instead a tile is
cut into as many upright strips as a vector has lanes, and each lane runs the plain recursion on its
own strip. Strips and tiles start a halo early, from where the response has died away, and threads
take whole tiles.
"""

from typing import Any

import numpy as np

from gpu_lab._ops.restore.cpu_generic import from_planes as from_planes
from gpu_lab._ops.restore.cpu_generic import to_planes as to_planes
from gpu_lab._ops.restore.cpu_rows import colour_rows, grey_rows, plane_rows
from gpu_lab._ops.restore.cpu_sweeps import ROWS, quadrant_sweeps, separable_sweeps
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Memory, inline, pointer_at
from gpu_lab._simd.memory import prefetch
from gpu_lab._simd.transposing import GROUP_BYTES, from_lanes, to_lanes

LINES = 4  # of scratch: a row of levels, and three spare ones for its colours


def restore(pixel_bytes: int, double: int, separable: int) -> Band:
    """Bands count in tiles. `pixel_bytes` is 1 or 3, or 0 for a plane of floats."""
    real = np.float64 if double else np.float32
    size = np.dtype(real).itemsize
    lanes, group = VECTOR_BYTES // size, GROUP_BYTES // size
    read, write = {0: plane_rows, 1: grey_rows, 3: colour_rows}[pixel_bytes](real)
    channels, cache_line = pixel_bytes or 1, 64 if pixel_bytes else 64 // size
    advance = (separable_sweeps if separable else quadrant_sweeps)(lanes)

    @inline
    def fetch(pixels: Memory, width: int, first: int, length: int, line: Memory) -> None:
        """`length` levels of a row, from column `first`. Beyond the image its edge repeats."""
        start, stop = max(-first, 0), min(width - first, length)
        read(pixels + (first + start) * channels, stop - start, line + start)
        before, after = line[start], line[stop - 1]
        for i in range(start):
            line[i] = before
        for i in range(stop, length):
            line[i] = after

    @inline
    def pitch_of(strip: int, halo_x: int) -> int:
        return (strip + 2 * halo_x + 4) * lanes  # with room to overrun a line

    def scratch_bytes(strip: int, tile_rows: int, halo_x: int) -> int:
        """The lines, the rows that the sweeps work in, and what they keep for the way up."""
        pitch = pitch_of(strip, halo_x)
        kept = (tile_rows + 3) * pitch if separable else tile_rows * strip * lanes
        return ((LINES + ROWS) * pitch + kept) * size

    @kernel(scratch=scratch_bytes)
    def band(
        start: int,
        stop: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        weights: Memory[Any],
        offset: float,
        width: int,
        height: int,
        strip: int,
        tile_rows: int,
        halo_x: int,
        halo_y: int,
    ) -> None:
        tile_width, pitch = strip * lanes, pitch_of(strip, halo_x)
        line = pointer_at(scratch, real)
        spare, memory = line + pitch, line + LINES * pitch
        for i in range((LINES + ROWS) * pitch):  # unused lanes must not hold slow denormals
            line[i] = 0
        tiles_x = (width + tile_width - 1) // tile_width

        for sweep in range(2 * start, 2 * stop):  # each tile downwards, then upwards
            tile, upwards = sweep >> 1, sweep & 1
            left, top = tile % tiles_x * tile_width, tile // tiles_x * tile_rows
            rows, columns = min(tile_rows, height - top), min(tile_width, width - left)
            lead = min(halo_y, height - top - rows if upwards else top)
            step = -1 if upwards else 1
            for n in range(lead + rows):
                row = (rows - 1 if upwards else 0) + (n - lead) * step
                at = (top + row) * width * channels
                for i in range(at + left * channels, at + (left + columns) * channels, cache_line):
                    prefetch(image, i + step * width * channels)
                    prefetch(out if upwards else image, i)
                if not (separable and upwards and n >= max(lead, 1)):  # else the input is implied
                    fetch(image + at, width, left - halo_x, tile_width + 2 * halo_x, line)
                    for i in range(0, strip + 2 * halo_x, group):
                        to_lanes(memory + (n % 3 * pitch + i * lanes), line + i, strip, lanes)

                sums = advance(
                    weights, memory, pitch, tile_width, halo_x * lanes, upwards, n, row, n >= lead
                )

                if upwards and n >= lead:
                    for i in range(0, strip, group):
                        from_lanes(sums + i * lanes, line + i, strip)
                    at += left * channels
                    write(line, offset, image + at, columns, out + at, spare)

    return band
