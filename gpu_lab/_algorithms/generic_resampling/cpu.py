"""Some rows of the result are made together, a chunk of their width at a time.

In the vertical pass a vector is a stretch of one row. The rows are then transposed, so that in the
horizontal pass it is one sample of each. In both, all lanes share a weight and nothing is gathered.
"""

from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_resampling import ROWS
from gpu_lab._algorithms.generic_resampling.cpu_vertical import column_summer
from gpu_lab._algorithms.generic_resampling.cpu_windowed import windowed as windowed
from gpu_lab._algorithms.samples.cpu import BLOCK, input_rows, room_for, rounder
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Memory, inline, pointer_at
from gpu_lab._simd.memory import load_lanes, store, store_within
from gpu_lab._simd.transposing import GROUP_BYTES, to_lanes
from gpu_lab._simd.wide import filled


def resample(dtype: str, missing: int, real_type: str) -> Band:
    """Bands count in `ROWS` rows."""
    sample, real, size = (
        np.dtype(dtype).type,
        np.dtype(real_type).type,
        np.dtype(real_type).itemsize,
    )
    lanes, group, planes = VECTOR_BYTES // size, GROUP_BYTES // size, 2 if missing else 1
    is_whole = dtype != "float32"  # so even a weight of 0 may multiply it
    sum_down, to_samples = column_summer(missing, real), rounder(dtype)

    @inline
    def sum_along(sums: Memory, columns: Memory, channels: int, windows: Any, taps: int) -> None:
        lefts, weights, count = windows
        step, origin = channels * ROWS, lefts[0]
        for c in range(channels):
            for x in range(count):
                column = columns + ((lefts[x] - origin) * step + c * ROWS)
                total = filled(load_lanes(column, 0, ROWS), 0)
                for i in range(taps):
                    if is_whole or weights[x * taps + i] != 0:
                        total += weights[x * taps + i] * load_lanes(column, i * step, ROWS)
                store(sums, x * step + c * ROWS, total)

    @inline
    def to_columns(columns: Memory, lines: Memory, pitch: int, count: int) -> None:
        for x in range(0, count, group):
            for r in range(0, ROWS, lanes):
                to_lanes(columns + (x * ROWS + r), lines + (r * pitch + x), pitch, ROWS)

    @inline
    def to_lines(lines: Memory, columns: Memory, pitch: int, count: int) -> None:
        for x in range(0, count, lanes):
            for r in range(0, ROWS, group):
                to_lanes(lines + (r * pitch + x), columns + (x * ROWS + r), ROWS, pitch)

    @inline
    def pitch_of(chunk: int, span: int, channels: int) -> int:
        return room_for(max(chunk, span) * channels) + 16  # rows must not share a cache set

    def needed(width: int, channels: int, chunk: int, span: int) -> int:
        """The copied rows; the columns before and after the horizontal pass; each plane's lines."""
        rows = (2 + planes) * ROWS
        return size * (room_for(width * channels) + rows * pitch_of(chunk, span, channels))

    @kernel(scratch=needed)
    def band(
        start: int,
        stop: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        out_width: int,
        out_height: int,
        lefts: Memory[np.int32],
        horizontal: Memory[Any],
        taps_x: int,
        tops: Memory[np.int32],
        vertical: Memory[Any],
        taps_y: int,
        chunk: int,
        span: int,
        nodata: float,
        least: float,
        nearest_columns: Memory[np.int32],
        nearest_rows: Memory[np.int32],
    ) -> None:
        inputs = input_rows(image, width * channels, height, pointer_at(scratch, sample))
        pitch = pitch_of(chunk, span, channels)
        columns = pointer_at(scratch, real) + room_for(width * channels)
        sums, means = columns + ROWS * pitch, columns + 2 * ROWS * pitch
        for i in range((1 + planes) * ROWS * pitch):  # unused lanes must hold no slow denormals
            sums[i] = 0
        chunks = (out_width + chunk - 1) // chunk

        for task in range(start * chunks, stop * chunks):
            top, left = task // chunks * ROWS, task % chunks * chunk
            rows, right = min(ROWS, out_height - top), min(left + chunk, out_width)
            first, made = lefts[left], (right - left) * channels
            count = (lefts[right - 1] + taps_x - first) * channels
            for plane in range(planes):
                lines = means + plane * ROWS * pitch
                for r in range(rows):
                    window = tops[top + r], vertical + (top + r) * taps_y, taps_y
                    line = lines + r * pitch
                    sum_down(line, inputs, first * channels, count, window, (plane, nodata))
                to_columns(columns, lines, pitch, count)
                windows = lefts + left, horizontal + left * taps_x, right - left
                if taps_x == 2:  # a constant count unrolls; so short a loop would cost the most
                    sum_along(sums, columns, channels, windows, 2)
                elif taps_x == 4:
                    sum_along(sums, columns, channels, windows, 4)
                else:
                    sum_along(sums, columns, channels, windows, taps_x)
                to_lines(lines, sums, pitch, made)

            for r in range(rows):
                line, weights = means + r * pitch, means + (ROWS + r) * pitch
                if missing:
                    row = image + nearest_rows[top + r] * width * channels
                    for x in range(right - left):
                        for i in range(x * channels, (x + 1) * channels):
                            if weights[i] < least:
                                line[i] = row[(nearest_columns[left + x] - x) * channels + i]
                                weights[i] = 1
                target = out + ((top + r) * out_width + left) * channels
                for i in range(0, made, BLOCK):
                    mean = load_lanes(line, i, BLOCK)
                    if missing:
                        mean = mean / load_lanes(weights, i, BLOCK)
                    store_within(target, i, to_samples(mean), made)

    return band
