"""The twin's `generic_totals` of each strip, a chunk of its columns at a time."""

from typing import Any

import numpy as np

from gpu_lab._ops.compare.twin import GENERIC_TOTALS, HALO, RADIUS, STRIP_ROWS
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import absolute, select, splat
from gpu_lab._simd.memory import copy, load, prefetch, store

LANES = VECTOR_BYTES // 8
CHUNK = 128
ROWS = STRIP_ROWS + HALO  # of s and of d


@inline
def _pitch(channels: int) -> int:
    return (CHUNK + HALO * channels + 7) & ~7 | 8  # whole lines, and an odd number of them


@inline
def _add_moments(totals: Memory, pairs: Memory, pitch: int, rows: int, skips_nan: int) -> None:
    n = distance = sum_s = sum_d = ss = dd = sd = splat(0, np.float64)
    for y in range(rows):
        s, d, one = load(pairs, y * pitch), load(pairs, (ROWS + y) * pitch), splat(1, np.float64)
        if skips_nan:
            s, d, one = select(s == s, s, 0), select(s == s, d, 0), select(s == s, one, 0)
        n, distance, sum_s, sum_d = n + one, distance + absolute(d), sum_s + s, sum_d + d
        ss, dd, sd = ss + s * s, dd + d * d, sd + s * d
    moments = n, distance, sum_s, sum_d, ss, dd, sd
    for i in range(len(moments)):
        store(totals, i * CHUNK, moments[i])


@inline
def _smooth_columns(means: Memory, rows: Memory, pitch: int, count: int, weights: Any) -> None:
    """Means of a quantity and of its square."""
    for x in range(0, count, LANES):
        plain = squared = splat(-0.0, np.float64)  # unlike 0.0, adding to it costs nothing
        for i in range(RADIUS):
            above, below = load(rows, i * pitch + x), load(rows, (HALO - i) * pitch + x)
            plain += (above + below) * weights[i]
            squared += (above * above + below * below) * weights[i]
        centre = load(rows, RADIUS * pitch + x)
        store(means, x, plain + centre * weights[RADIUS])
        store(means, pitch + x, squared + centre * centre * weights[RADIUS])


@inline
def smoothed(row: Memory, channels: int, weights: Any) -> Lanes:
    total = (load(row, 0) + load(row, HALO * channels)) * weights[0]
    for i in range(1, RADIUS):
        total += (load(row, i * channels) + load(row, (HALO - i) * channels)) * weights[i]
    return total + load(row, RADIUS * channels) * weights[RADIUS]


def generic_add_up() -> Band:
    """Bands count in strips."""

    @kernel(scratch=lambda channels: 8 * (2 * ROWS + 4 + GENERIC_TOTALS) * _pitch(channels))
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Memory[Any],
        other: Memory[Any],
        of_strips: Memory[np.float64],
        width: int,
        height: int,
        channels: int,
        nodata: float,
        skips_nan: int,
        c1: float,
        c2: float,
        weights: Memory[np.float64],
    ) -> None:
        length, pitch, halo = width * channels, _pitch(channels), HALO * channels
        sums = pointer_at(scratch, np.float64)
        differences, means = sums + ROWS * pitch, sums + 2 * ROWS * pitch
        totals, chunks = means + 4 * pitch, (length + CHUNK - 1) // CHUNK
        ssims, windows = (
            totals + (GENERIC_TOTALS - 2) * CHUNK,
            totals + (GENERIC_TOTALS - 1) * CHUNK,
        )
        for task in range(first * chunks, last * chunks):
            strip, left = task // chunks, task % chunks * CHUNK
            top, count = strip * STRIP_ROWS, min(CHUNK, length - left)
            rows, read = min(ROWS, height - top), min(CHUNK + halo, length - left)
            for y in range(rows):
                at = (top + y) * length + left
                for x in range(read, read + CHUNK, 16):  # too many rows for the processor to follow
                    prefetch(image, at + x)
                    prefetch(other, at + x)
                for x in range(read):
                    a, b = np.float64(image[at + x]), np.float64(other[at + x])
                    a = np.float64(np.nan) if (a == nodata) | (b == nodata) else a
                    sums[y * pitch + x], differences[y * pitch + x] = a + b, a - b
                for x in range(read, pitch):  # so that no window runs off the image
                    sums[y * pitch + x] = differences[y * pitch + x] = np.nan
            for x in range(0, count, LANES):
                _add_moments(totals + x, sums + x, pitch, min(rows, STRIP_ROWS), skips_nan)
            for x in range(2 * CHUNK):
                ssims[x] = 0
            for y in range(rows - HALO):
                _smooth_columns(means, sums + y * pitch, pitch, pitch, weights)
                _smooth_columns(means + 2 * pitch, differences + y * pitch, pitch, pitch, weights)
                for x in range(0, count, LANES):
                    mean_s = smoothed(means + x, channels, weights)
                    mean_d = smoothed(means + x + 2 * pitch, channels, weights)
                    square, shift = mean_s * mean_s, mean_d * mean_d
                    level = square + 2 * c1
                    spread = smoothed(means + x + pitch, channels, weights) - square + 2 * c2
                    noise = smoothed(means + x + 3 * pitch, channels, weights) - shift
                    ssim = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
                    store(ssims, x, load(ssims, x) + select(ssim == ssim, ssim, 0))
                    counted = load(windows, x)
                    store(windows, x, select(ssim == ssim, counted + 1, counted))
            for i in range(GENERIC_TOTALS):
                target = of_strips + ((strip * GENERIC_TOTALS + i) * length + left)
                copy(target, totals + i * CHUNK, count)

    return band
