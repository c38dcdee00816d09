"""The sums behind `compare`: moments in 16-bit lanes, and SSIM in strips that stay in L1."""

import numpy as np

from gpu_lab._ops.compare.cpu_generic import generic_add_up as generic_add_up
from gpu_lab._ops.compare.twin import C1, C2, HALO, RADIUS, SSIM_UNIT, TOTALS, WINDOW
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import absolute, convert, lane_numbers, select, splat
from gpu_lab._simd.memory import load, load_within, prefetch, store
from gpu_lab._simd.pairs import dot_pairs
from gpu_lab._simd.shuffles import widen

LANES = VECTOR_BYTES // 4
CHUNK = 4096 * VECTOR_BYTES  # of bytes whose squares still fit int32 lanes
STRIP, PITCH = 256, 320  # windows side by side, and floats in a row of scratch
ROWS = 2 * WINDOW + 4  # of scratch: s and d for a window's rows, and four means of their columns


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
        for i in range(RADIUS):
            above = load(ring, (top + i) % WINDOW * PITCH + x)
            below = load(ring, (top + HALO - i) % WINDOW * PITCH + x)
            plain += (above + below) * weights[i]
            squared += (above * above + below * below) * weights[i]
        centre = load(ring, (top + RADIUS) % WINDOW * PITCH + x)
        store(means, x, plain + centre * weights[RADIUS])
        store(means, PITCH + x, squared + centre * centre * weights[RADIUS])


@inline
def _smoothed(row: Memory, channels: int, weights: Memory) -> Lanes:
    total = splat(-0.0, np.float32)  # unlike 0.0, adding to it costs nothing
    for i in range(RADIUS):
        total += (load(row, i * channels) + load(row, (HALO - i) * channels)) * weights[i]
    return total + load(row, RADIUS * channels) * weights[RADIUS]


@inline
def _ssim_of_row(means: Memory, count: int, channels: int, weights: Memory) -> Lanes:
    total = splat(0, np.int32)
    for x in range(0, count, LANES):
        mean_s = _smoothed(means + x, channels, weights)
        mean_ss = _smoothed(means + x + PITCH, channels, weights)
        mean_d = _smoothed(means + x + 2 * PITCH, channels, weights)
        mean_dd = _smoothed(means + x + 3 * PITCH, channels, weights)
        level, shift = (mean_s + 255) * (mean_s + 255) + 2 * C1, mean_d * mean_d
        spread, noise = mean_ss - mean_s * mean_s + 2 * C2, mean_dd - shift
        ssim = (level - shift) * (spread - noise) / ((level + shift) * (spread + noise))
        total += select(lane_numbers(np.int32) < count - x, convert(ssim * SSIM_UNIT, np.int32), 0)
    return total


def add_up() -> Band:
    @kernel(scratch=lambda: 4 * ROWS * PITCH)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Bytes,
        other: Bytes,
        of_parts: Memory[np.int64],
        parts: int,
        row_bytes: int,
        height: int,
        channels: int,
        weights: Memory[np.float32],
    ) -> None:
        top, bottom = height * first // parts, height * last // parts
        a, b, totals = image, other, of_parts + first * TOTALS
        start = top * row_bytes
        _add_moments(a + start, b + start, bottom * row_bytes - start, totals, scratch)

        sums = pointer_at(scratch, np.float32)
        differences, means = sums + WINDOW * PITCH, sums + 2 * WINDOW * PITCH
        for i in range(ROWS * PITCH):  # spare lanes must hold no denormals, which are slow
            sums[i] = 0
        halo = HALO * channels
        for left in range(0, row_bytes - halo, STRIP):
            count = min(STRIP, row_bytes - halo - left)
            for y in range(top, min(bottom + HALO, height)):
                at, slot = y * row_bytes + left, y % WINDOW * PITCH
                for x in range(0, PITCH, 64):  # processors do not foresee a walk down a strip
                    prefetch(a, at + 2 * row_bytes + x)
                    prefetch(b, at + 2 * row_bytes + x)
                for x in range(count + halo):
                    sums[slot + x] = np.float32(np.int32(a[at + x]) + np.int32(b[at + x]) - 255)
                    differences[slot + x] = np.float32(np.int32(a[at + x]) - np.int32(b[at + x]))
                if y >= top + HALO:
                    _smooth_columns(sums, y - HALO, count + halo, means, weights)
                    _smooth_columns(differences, y - HALO, count + halo, means + 2 * PITCH, weights)
                    ssim = _ssim_of_row(means, count, channels, weights)
                    totals[TOTALS - 1] += _lane_sum(ssim, means)

    return band


@inline
def _largest_errors(
    a: Memory, b: Memory, out: Memory, pixels: int, channels: int | np.int64
) -> None:
    """With a constant number of channels, LLVM vectorises this."""
    for i in range(pixels):
        largest = np.uint8(0)
        for c in range(channels):
            first, second = a[i * channels + c], b[i * channels + c]
            largest = max(largest, np.uint8(max(first, second) - min(first, second)))
        out[i] = largest


def errors() -> Band:
    """As `difference.errors_of`."""

    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Bytes,
        other: Bytes,
        out: Bytes,
        width: int,
        channels: int,
    ) -> None:
        start, pixels = top * width, (bottom - top) * width
        a, b, to = image + start * channels, other + start * channels, out + start
        if channels == 1:
            _largest_errors(a, b, to, pixels, np.int64(1))
        elif channels == 3:
            _largest_errors(a, b, to, pixels, np.int64(3))
        elif channels == 4:
            _largest_errors(a, b, to, pixels, np.int64(4))
        else:
            _largest_errors(a, b, to, pixels, channels)

    return band
