"""Enlarging without transposing: each horizontal tap is a load of windows and one shuffle."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_resampling.cpu_vertical import column_summer
from gpu_lab._algorithms.generic_resampling.windowed import CHUNK, MOST_INPUTS, ROWS, STEP, WINDOW
from gpu_lab._algorithms.resampling.cpu import load_groups
from gpu_lab._algorithms.samples import NEVER
from gpu_lab._algorithms.samples.cpu import BLOCK, LANES, input_rows, room_for, rounder
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import select, view
from gpu_lab._simd.memory import load, prefetch, store
from gpu_lab._simd.shuffles import look_up

PITCH = (
    MOST_INPUTS + BLOCK + 16
)  # of the rows of vertical sums; as a constant, it takes no register
AHEAD = 128  # samples


@inline
def _gathered(sums: Memory, starts: Memory, places: Lanes) -> Any:
    groups = load_groups(pointer_at(sums, np.uint8), starts)
    return view(look_up(groups, view(places, np.uint8)), np.float32)


def windowed(dtype: str) -> Band:
    """Bands count in `ROWS` rows."""
    sample, is_float = np.dtype(dtype).type, dtype == "float32"
    sum_down, to_samples = column_summer(NEVER, np.float32), rounder(dtype, is_bounded=True)

    @inline
    def terms(sums: Memory, starts: Memory, places: Lanes, weights: Lanes) -> Any:
        """One tap's, in each row."""
        if is_float:  # a place of 128 reads as 0, so a NaN that weighs 0 stays out
            places = select(weights == 0, 0x80808080, places)
        return (
            weights * _gathered(sums, starts, places),
            weights * _gathered(sums + PITCH, starts, places),
            weights * _gathered(sums + 2 * PITCH, starts, places),
            weights * _gathered(sums + 3 * PITCH, starts, places),
        )

    @inline
    def finished(total: Lanes) -> Lanes:
        return to_samples(total + 0 if is_float else total)  # a sum from 0 on is never −0

    @inline
    def sum_along(rows: Any, left: int, sums: Memory, tables: Any, taps: int) -> None:
        starts, places, horizontal, channels, made = tables
        for x in range(left, min(left + CHUNK, made), STEP):
            for r in range(ROWS):
                prefetch(rows[r], x + AHEAD)
            for lane in range(0, STEP, LANES):
                at, own = starts + (x + lane) // WINDOW, load(places, x + lane)
                weights = horizontal + (x * taps + lane)
                a, b, c, d = terms(sums, at, own, load(weights, 0))
                for i in range(1, taps):
                    e, f, g, h = terms(sums + i * channels, at, own, load(weights, i * STEP))
                    a, b, c, d = a + e, b + f, c + g, d + h
                place = min(x, made - STEP) + lane
                store(rows[0], place, finished(a))
                store(rows[1], place, finished(b))
                store(rows[2], place, finished(c))
                store(rows[3], place, finished(d))

    @kernel(scratch=lambda width, channels: 4 * (ROWS * PITCH + room_for(width * channels + BLOCK)))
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
        lefts: Memory[np.int64],
        counts: Memory[np.int64],
        starts: Memory[np.int64],
        places: Memory[np.uint32],
        horizontal: Memory[np.float32],
        taps_x: int,
        tops: Memory[np.int32],
        vertical: Memory[np.float32],
        taps_y: int,
    ) -> None:
        sums, made, last = pointer_at(scratch, np.float32), out_width * channels, out_height - 1
        inputs = input_rows(
            image, width * channels, height, pointer_at(sums + ROWS * PITCH, sample)
        )
        tables = starts, places, horizontal, channels, made
        for top in range(start * ROWS, stop * ROWS, ROWS):
            ys = top, min(top + 1, last), min(top + 2, last), min(top + 3, last)
            rows = out + ys[0] * made, out + ys[1] * made, out + ys[2] * made, out + ys[3] * made
            for left in range(0, made, CHUNK):
                first, count = lefts[left // CHUNK], counts[left // CHUNK]
                for r in range(ROWS):
                    window = tops[ys[r]], vertical + ys[r] * taps_y, taps_y
                    sum_down(sums + r * PITCH, inputs, first, count, window, (0, 0.0))
                if taps_x == 2:  # a constant count unrolls
                    sum_along(rows, left, sums, tables, 2)
                elif taps_x == 4:
                    sum_along(rows, left, sums, tables, 4)
                else:
                    sum_along(rows, left, sums, tables, taps_x)

    return band
