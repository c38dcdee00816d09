"""The median of 8-bit samples at the same cost for any radius, after Perreault and Hébert (2007).

Each column has a histogram, which slides down, and the window has their sum, which slides along.
A histogram has 16 coarse bins and 16 fine ones within each, and its counts are cumulative.
"""

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.wide import count_true, filled

BINS = 16
STRIP = 480  # pixels of a row at a time, so that their histograms stay in the cache
PLANE = BINS * (STRIP + 36)  # bytes: 16 bins for each column of a strip and of the widest halo
STEPS = (1 + BINS) * PLANE  # after the coarse plane and the fine ones: 16 zeros, then 16 ones
TOTALS = STEPS + 2 * BINS  # a zero, then the window's coarse counts


@inline
def _step(scratch: Bytes, bin_: int) -> Lanes:
    """What one sample in this bin adds to cumulative counts."""
    return load_lanes(scratch + STEPS, BINS - bin_, BINS)


@inline
def _add(scratch: Bytes, at: int, value: int) -> None:
    fine = at + (1 + (value >> 4)) * PLANE
    store(scratch, at, load_lanes(scratch, at, BINS) + _step(scratch, value >> 4))
    store(scratch, fine, load_lanes(scratch, fine, BINS) + _step(scratch, value & 15))


@inline
def _remove(scratch: Bytes, at: int, value: int) -> None:
    fine = at + (1 + (value >> 4)) * PLANE
    store(scratch, at, load_lanes(scratch, at, BINS) - _step(scratch, value >> 4))
    store(scratch, fine, load_lanes(scratch, fine, BINS) - _step(scratch, value & 15))


@inline
def _counts(plane: Bytes, column: int) -> Lanes:
    return convert(load_lanes(plane, BINS * column, BINS), np.int16)


@inline
def _sum(plane: Bytes, first: int, count: int) -> Lanes:
    total = filled(_counts(plane, first), 0)
    for column in range(first, first + count):
        total = total + _counts(plane, column)
    return total


@inline
def _medians(scratch: Bytes, out: Bytes, pixels: int, channels: int, radius: int) -> None:
    """Of one row of a strip. The window's counts leave out its last column between pixels."""
    half, reach = 2 * radius * (radius + 1), 2 * radius
    totals = pointer_at(scratch + TOTALS, np.int16)
    coarse = fine = _sum(scratch, 0, reach)
    last_bin = -1
    for x in range(pixels):
        coarse = coarse + _counts(scratch, x + reach)
        store(totals, 1, coarse)
        bin_ = count_true(coarse <= half)
        plane = scratch + (1 + bin_) * PLANE
        if bin_ != last_bin:
            fine, last_bin = _sum(plane, x, reach), bin_
        fine = fine + _counts(plane, x + reach)
        out[x * channels] = BINS * bin_ + count_true(fine <= half - totals[bin_])
        coarse, fine = coarse - _counts(scratch, x), fine - _counts(plane, x)


def by_histogram() -> Band:
    @kernel(scratch=lambda: TOTALS + 2 * (1 + BINS))
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        channels: int,
        radius: int,
    ) -> None:
        row_bytes = width * channels
        for channel in range(channels):
            for left in range(0, width, STRIP):
                pixels = min(STRIP, width - left)
                for i in range(TOTALS + 2):
                    scratch[i] = 0
                for i in range(BINS):
                    scratch[STEPS + BINS + i] = 1
                for y in range(top - 2 * radius, bottom):
                    entering = image + (min(max(y + radius, 0), height - 1) * row_bytes + channel)
                    leaving = image + (max(y - radius - 1, 0) * row_bytes + channel)
                    for i in range(pixels + 2 * radius):
                        x = min(max(left + i - radius, 0), width - 1) * channels
                        _add(scratch, BINS * i, entering[x])
                        if y > top:
                            _remove(scratch, BINS * i, leaving[x])
                    if y >= top:
                        row = out + (y * row_bytes + left * channels + channel)
                        _medians(scratch, row, pixels, channels, radius)

    return band
