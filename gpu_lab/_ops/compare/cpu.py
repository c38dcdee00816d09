"""The sums behind `compare`: moments in 16-bit lanes, and SSIM in strips that stay in L1."""

import numpy as np

from gpu_lab._simd.kinds import VECTOR_BYTES, Band, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import absolute, convert, lane_numbers, select, splat
from gpu_lab._simd.memory import load, load_within, prefetch, store
from gpu_lab._simd.pairs import dot_pairs
from gpu_lab._simd.shuffles import widen

LANES = VECTOR_BYTES // 4
TOTALS, SSIM_UNIT = 7, 1 << 22
TWICE_C1, TWICE_C2 = 2 * (0.01 * 255) ** 2, 2 * (0.03 * 255) ** 2
CHUNK = 4096 * VECTOR_BYTES  # of bytes whose squares still fit int32 lanes
STRIP, PITCH = 256, 320  # windows side by side, and floats in a row of scratch
ROWS = 2 * 11 + 4  # of scratch: s and d for a window's rows, and four means of their columns


@inline
def _lane_sum(vector: Lanes, scratch: Memory) -> int:
    lanes, total = pointer_at(scratch, np.int32), 0
    store(lanes, 0, vector)
    for i in range(LANES):
        total += lanes[i]
    return total


@inline
def _add_moments(a: Memory, b: Memory, size: int, totals: Memory, scratch: Memory) -> None:
    ones = splat(1, np.int16)
    for start in range(0, size, CHUNK):
        distance = sum_a = sum_b = aa = bb = ab = splat(0, np.int32)
        for at in range(start, min(start + CHUNK, size), VECTOR_BYTES):
            (a0, a1), (b0, b1) = widen(load_within(a, at, size)), widen(load_within(b, at, size))
            distance += dot_pairs(absolute(a0 - b0) + absolute(a1 - b1), ones)
            sum_a += dot_pairs(a0 + a1, ones)
            sum_b += dot_pairs(b0 + b1, ones)
            aa += dot_pairs(a0, a0) + dot_pairs(a1, a1)
            bb += dot_pairs(b0, b0) + dot_pairs(b1, b1)
            ab += dot_pairs(a0, b0) + dot_pairs(a1, b1)
        moments = distance, sum_a, sum_b, aa, bb, ab
        for i in range(len(moments)):
            totals[i] += _lane_sum(moments[i], scratch)


@inline
def _smooth_columns(ring: Memory, top: int, count: int, means: Memory, weights: Memory) -> None:
    """Means of a quantity and of its square. The ring's rows start at `top`."""
    for x in range(0, count, LANES):
        plain = squared = splat(-0.0, np.float32)
        for i in range(5):
            above = load(ring, (top + i) % 11 * PITCH + x)
            below = load(ring, (top + 10 - i) % 11 * PITCH + x)
            plain += (above + below) * weights[i]
            squared += (above * above + below * below) * weights[i]
        centre = load(ring, (top + 5) % 11 * PITCH + x)
        store(means, x, plain + centre * weights[5])
        store(means, PITCH + x, squared + centre * centre * weights[5])


@inline
def _smoothed(row: Memory, channels: int, weights: Memory) -> Lanes:
    total = splat(-0.0, np.float32)  # unlike 0.0, adding to it costs nothing
    for i in range(5):
        total += (load(row, i * channels) + load(row, (10 - i) * channels)) * weights[i]
    return total + load(row, 5 * channels) * weights[5]


@inline
def _ssim_of_row(means: Memory, count: int, channels: int, weights: Memory) -> Lanes:
    total = splat(0, np.int32)
    for x in range(0, count, LANES):
        mean_s = _smoothed(means + x, channels, weights)
        mean_ss = _smoothed(means + x + PITCH, channels, weights)
        mean_d = _smoothed(means + x + 2 * PITCH, channels, weights)
        mean_dd = _smoothed(means + x + 3 * PITCH, channels, weights)
        level, shift = (mean_s + 255) * (mean_s + 255) + TWICE_C1, mean_d * mean_d
        spread, noise = mean_ss - mean_s * mean_s + TWICE_C2, mean_dd - shift
        ssim = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
        total += select(lane_numbers(np.int32) < count - x, convert(ssim * SSIM_UNIT, np.int32), 0)
    return total


def add_up() -> Band:
    @inline
    def band(
        first: int,
        last: int,
        scratch: Memory,
        a: Memory,
        b: Memory,
        of_parts: Memory,
        parts: int,
        width: int,
        height: int,
        channels: int,
        weights: Memory,
    ) -> None:
        top, bottom = height * first // parts, height * last // parts
        totals, row_bytes = of_parts + first * TOTALS, width * channels
        start = top * row_bytes
        _add_moments(a + start, b + start, bottom * row_bytes - start, totals, scratch)

        sums = pointer_at(scratch, np.float32)
        differences, means = sums + 11 * PITCH, sums + 22 * PITCH
        for i in range(ROWS * PITCH):  # spare lanes must hold no denormals, which are slow
            sums[i] = 0
        halo = 10 * channels
        for left in range(0, row_bytes - halo, STRIP):
            count = min(STRIP, row_bytes - halo - left)
            for y in range(top, min(bottom + 10, height)):
                at, slot = y * row_bytes + left, y % 11 * PITCH
                for x in range(0, PITCH, 64):  # processors do not foresee a walk down a strip
                    prefetch(a, at + 2 * row_bytes + x)
                    prefetch(b, at + 2 * row_bytes + x)
                for x in range(count + halo):
                    sums[slot + x] = np.float32(np.int32(a[at + x]) + np.int32(b[at + x]) - 255)
                    differences[slot + x] = np.float32(np.int32(a[at + x]) - np.int32(b[at + x]))
                if y >= top + 10:
                    _smooth_columns(sums, y - 10, count + halo, means, weights)
                    _smooth_columns(differences, y - 10, count + halo, means + 2 * PITCH, weights)
                    totals[6] += _lane_sum(_ssim_of_row(means, count, channels, weights), means)

    return band
