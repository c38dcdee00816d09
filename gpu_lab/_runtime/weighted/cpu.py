"""Colour weighted by alpha: each row is summed along into a ring of rows, and that is summed down.

The image is taken in strips, so that the ring stays in L1, and so that the parts that are wholly
opaque or wholly clear cost next to nothing.
"""

from typing import Any

import numpy as np

from gpu_lab._runtime.weighted import RESAMPLING
from gpu_lab._runtime.weighted.cpu_opacity import (
    CLEAR,
    OPAQUE,
    any_opaque,
    find_opaque_runs,
    opacity_finder,
)
from gpu_lab._runtime.weighted.cpu_opacity import survey as survey
from gpu_lab._runtime.weighted.cpu_pixels import divider, premultiplier
from gpu_lab._runtime.weighted.cpu_sums import column_summer, row_summer
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Memory, inline, pointer_at
from gpu_lab._simd.memory import load_lanes, prefetch, store, store_within

ROWS_AHEAD = 4  # a strip's rows lie too far apart for the processor to foresee them


@inline
def _clamped(index: int, size: int) -> int:
    return min(max(index, 0), size - 1)


@inline
def _inputs(first: Memory, taps: int, start: int, stop: int, size: int) -> tuple[int, int]:
    """The inputs that these outputs read, from and up to."""
    return _clamped(first[start], size), _clamped(first[stop - 1] + taps - 1, size) + 1


def weighted(dtype: str, real: str, method: int, is_packed: bool, unrolled: int) -> Band:
    """`unrolled` is the number of taps on both axes, or 0 for any."""
    sample, number = np.dtype(dtype).type, np.dtype(real).type
    line, size = 64 // np.dtype(dtype).itemsize, np.dtype(real).itemsize
    block = 8 * VECTOR_BYTES // size  # eight registers, so that no addition waits for another
    opacity, premultiply = opacity_finder(dtype, is_packed), premultiplier(dtype, real, is_packed)
    is_convex = method != RESAMPLING and real == "float32"  # and no weight is tiny
    sum_row = row_summer(method, block, dtype == "float32")
    sum_columns, means = column_summer(method, block), divider(dtype, block, is_packed, is_convex)

    @inline
    def fetch(samples: Memory, start: int, stop: int) -> None:
        for at in range(start, stop + line - 1, line):
            prefetch(samples, at)

    @inline
    def put(to: Memory, made: Memory, channels: int, colour: int) -> None:
        if is_packed:
            store(to, 0, load_lanes(made, 0, 4))
        else:
            to[colour], to[channels - 1] = made[0], made[3]

    def needed(
        height: int, channels: int, out_width: int, taps_y: int, strip: int, span: int
    ) -> int:
        sums = 4 * size * (strip * (taps_y + 3) + span)
        return (
            sums + 16 * (taps_y + 1) + 4 * (1 + channels) * span + height * (out_width // strip + 1)
        )

    @kernel(needed)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        height: int,
        channels: int,
        out_width: int,
        strip: int,  # outputs at a time
        span: int,  # the most inputs that they read
        masks: int,  # whether to spare each opaque window, not only whole rows of a strip
        least_x: int,
        nodata: float,
        skips_nan: int,
        opaque: float,
        whole: float,
        first_x: Memory[np.int32],
        weights_x: Memory[Any],
        reach_x: Memory[np.int32],
        taps_x: int,
        first_y: Memory[np.int32],
        weights_y: Memory[Any],
        reach_y: Memory[np.int32],
        taps_y: int,
        period_y: int,
    ) -> None:
        if is_packed:
            channels = 4
        if unrolled:
            taps_x = taps_y = unrolled
        pitch, slots, strips = width * channels, taps_y + 1, (out_width + strip - 1) // strip
        ring = pointer_at(scratch, number)
        totals = ring + 4 * strip * slots
        made, row = pointer_at(totals + 4 * strip, sample), totals + 8 * strip
        places = pointer_at(row + 4 * span, np.int64)
        runs = pointer_at(places + 2 * slots, np.int32)
        kept = pointer_at(runs + span, sample)
        known = pointer_at(kept + span * channels, np.uint8)
        for i in range(2 * slots):
            places[i] = 4 * strip * (i % slots)
        highest, lowest = _inputs(first_y, taps_y, top, bottom, height)
        gap = highest  # the first row that is not opaque
        while gap < lowest and opacity(image + gap * pitch, width, channels, opaque) == OPAQUE:
            gap += 1
        if gap == lowest:
            return
        for y in range(highest, lowest):
            for i in range(strips):
                low, high = _inputs(first_x, taps_x, i * strip, (i + 1) * strip, width)
                pixels = image + (y * pitch + low * channels)
                found = OPAQUE if y < gap else opacity(pixels, high - low, channels, opaque)
                known[i * height + y] = found

        for part in range(strips * (1 if is_packed else channels - 1)):
            colour, i = divmod(part, strips)
            left, reading = i * strip, (channels, colour, nodata, skips_nan)
            count, own_x = min(strip, out_width - left), weights_x
            if method == RESAMPLING:
                own_x = weights_x + 4 * (taps_x + 1 & -2) * left
            low, high = _inputs(first_x, taps_x, left, left + strip, width)
            start, stop = first_x[left], first_x[left + strip - 1] + taps_x + 1
            seen = alike_from = highest
            held, summed = np.int64(first_y[top]), -2
            for y in range(top, bottom):
                to = out + (y * out_width + left) * channels
                above, below = _inputs(first_y, taps_y, y, y + 1, height)
                while seen < below:
                    if known[i * height + seen] != known[i * height + alike_from]:
                        alike_from = seen
                    seen += 1
                if alike_from <= above and known[i * height + above] == OPAQUE:
                    continue
                fetch(to + ROWS_AHEAD * out_width * channels, 0, count * channels)
                if alike_from <= above and known[i * height + above] == CLEAR:
                    for at in range(count * channels):
                        to[at] = 0
                    continue

                first = first_y[y]
                window = places + first % slots
                for j in range(max(held, first), first + taps_y):
                    source = image + _clamped(j, height) * pitch
                    fetch(source + ROWS_AHEAD * pitch, low * channels, high * channels)
                    premultiply(row, source, start, stop, width, reading)
                    sum_row(ring + window[j - first], row, count, first_x + left, own_x, taps_x)
                held, slides, summed = first + taps_y, summed == y - 1, y

                above, below = (
                    _clamped(reach_y[2 * y], height),
                    _clamped(reach_y[2 * y + 1] - 1, height),
                )
                pixels = image + (above * pitch + low * channels)
                is_masked = masks and any_opaque(pixels, high - low, channels, least_x, opaque)
                target = to if is_packed and not is_masked else made
                own_y = weights_y + y % period_y * taps_y
                for at in range(0, 4 * count, block):
                    sums = sum_columns(ring + at, window, own_y, taps_y, totals + at, slides)
                    store_within(target, at, means(sums, whole), 4 * count)
                if is_masked:
                    rows = pixels, pitch, below + 1 - above
                    find_opaque_runs(runs, kept, rows, (high - low, channels), opaque)
                    for x in range(count):
                        reach = reach_x + 2 * (left + x)
                        last = _clamped(reach[1] - 1, width)
                        if runs[last - low] <= last - _clamped(reach[0], width):
                            put(to + x * channels, made + 4 * x, channels, colour)
                elif not is_packed:
                    for x in range(count):
                        put(to + x * channels, made + 4 * x, channels, colour)

    return band
