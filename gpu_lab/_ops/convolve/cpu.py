"""Convolution with any kernel.

Each input row is unpacked once, into 16-bit pairs of a sample and its right neighbour. After that
two taps cost one multiply-add from memory. The image is taken in strips, so that the ring of
unpacked rows stays in L1.
"""

import numpy as np

from gpu_lab._algorithms.stencil.cpu import Row, stencil
from gpu_lab._ops.convolve.cpu_fourier import through_fft
from gpu_lab._ops.convolve.cpu_generic import any_samples
from gpu_lab._ops.convolve.cpu_rows import copy_extended
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert, splat, view
from gpu_lab._simd.memory import load, load_lanes, prefetch, store, store_within
from gpu_lab._simd.pairs import dot_pairs, weighted_bytes
from gpu_lab._simd.shuffles import narrow, shuffle, widen

STRIP_BYTES = 512  # of a row at a time, so that the rows in use stay in L1
LANES = VECTOR_BYTES // 4
# `narrow` works within groups of 16 bytes, which deals out the words of four vectors in turn.
_in_order = shuffle([i % (LANES // 4) * 4 + i // (LANES // 4) for i in range(LANES)])
_alternately = shuffle([i // 2 + i % 2 * 16 for i in range(32)])


@inline
def _unpack(pairs: Memory, samples: Memory, count: int, channels: int) -> None:
    for x in range(0, count, 16):
        both = _alternately(load_lanes(samples, x, 16), load_lanes(samples, x + channels, 16))
        store(pairs, x, view(convert(both, np.int16), np.int32))


@inline
def _weighted(pairs: Memory, vector: int, weights: Lanes) -> Lanes:
    return dot_pairs(view(load(pairs, vector * LANES), np.int16), weights)


@inline
def _divided(total: Lanes, shift: int, reciprocal: float) -> Lanes:
    total >>= shift
    if reciprocal != 1:
        return convert((convert(total, np.float32) + 0.5) * reciprocal, np.int32)
    return total


def in_bytes() -> Band:
    """3×3, for weights that fit in a byte and sums that fit in 16 bits."""

    @inline
    def combine(
        above: Row,
        here: Row,
        below: Row,
        /,
        bias: int,
        shift: int,
        w0: int,
        w1: int,
        w2: int,
        w3: int,
        w4: int,
        w5: int,
        w6: int,
        w7: int,
        w8: int,
    ) -> Lanes:
        a = weighted_bytes(above[0], w0, above[2], w2)
        b = weighted_bytes(here[0], w3, here[2], w5)
        c = weighted_bytes(below[0], w6, below[2], w8)
        d = weighted_bytes(above[1], w1, below[1], w7)
        e = widen(here[1])
        low = a[0] + b[0] + c[0] + d[0] + (e[0] * w4 + bias)
        high = a[1] + b[1] + c[1] + d[1] + (e[1] * w4 + bias)
        return narrow(low >> shift, high >> shift, np.uint8)

    return stencil(combine)


@inline
def _pitch(reach: int) -> int:
    """Room for a strip, its halo and a spare vector."""
    return (STRIP_BYTES + 2 * reach + 127) & ~63


def in_pairs(unrolled: int) -> Band:
    """`unrolled` is the radius along x, or 0 for any."""

    def needed(channels: int, radius_x: int, radius_y: int, lines: int) -> int:
        """The samples and the ring's rows, a pitch of int32 each, and then where lines start."""
        return 4 * _pitch(radius_x * channels) * (2 * radius_y + 2) + 8 * lines

    @kernel(scratch=needed)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        radius_x: int,
        radius_y: int,
        lines: int,
        rows: Memory[np.int32],
        pairs: Memory[np.uint32],
        bias: int,
        shift: int,
        reciprocal: float,
    ) -> None:
        radius_x = unrolled or radius_x
        reach, side = radius_x * channels, 2 * radius_y + 1
        pitch = _pitch(reach)
        samples, ring = scratch, pointer_at(scratch, np.int32) + pitch
        line_starts = pointer_at(ring + side * pitch, np.int64)
        for strip in range((row_bytes + STRIP_BYTES - 1) // STRIP_BYTES):
            left = strip * STRIP_BYTES
            count, oldest = min(STRIP_BYTES, row_bytes - left), 0
            for y in range(top - 2 * radius_y, bottom):
                row = image + min(max(y + radius_y, 0), height - 1) * row_bytes
                for x in range(left - 64, left + count + 64, 64):
                    prefetch(row, 2 * row_bytes + x)
                    prefetch(out, (y + 2) * row_bytes + x)
                copy_extended(samples, row, left - reach, left + count + reach, row_bytes, channels)
                _unpack(ring + oldest * pitch, samples, count + 2 * reach, channels)
                oldest = oldest + 1 if oldest + 1 < side else 0
                if y < top:
                    continue
                for line in range(lines):
                    slot = oldest + rows[line]
                    line_starts[line] = (slot if slot < side else slot - side) * pitch
                for x in range(0, count, VECTOR_BYTES):
                    a = b = c = d = splat(bias, np.int32)
                    for line in range(lines):
                        taps = ring + (line_starts[line] + x)
                        for i in range(radius_x + 1):
                            pair = pairs[line * (radius_x + 1) + i]
                            weight = view(splat(pair, np.uint32), np.int16)
                            a += _weighted(taps, 0, weight)
                            b += _weighted(taps, 1, weight)
                            c += _weighted(taps, 2, weight)
                            d += _weighted(taps, 3, weight)
                            taps = taps + 2 * channels
                    a, b = _divided(a, shift, reciprocal), _divided(b, shift, reciprocal)
                    c, d = _divided(c, shift, reciprocal), _divided(d, shift, reciprocal)
                    low, high = narrow(a, b, np.int16), narrow(c, d, np.int16)
                    words = view(narrow(low, high, np.uint8), np.int32)
                    result = view(_in_order(words, words), np.uint8)
                    store_within(out + y * row_bytes, left + x, result, row_bytes)

    return band


def wide() -> Band:
    """The plain way, for weights so large that the sum needs 64 bits."""

    @kernel(scratch=lambda row_bytes, channels, radius_x: 9 * row_bytes + 2 * radius_x * channels)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        row_bytes: int,
        height: int,
        channels: int,
        radius_x: int,
        radius_y: int,
        weights: Memory[np.int64],
        bias: int,
        divisor: int,
    ) -> None:
        sums, samples = pointer_at(scratch, np.int64), scratch + 8 * row_bytes
        reach = radius_x * channels
        for y in range(top, bottom):
            for x in range(row_bytes):
                sums[x] = bias
            for j in range(2 * radius_y + 1):
                row = image + min(max(y + j - radius_y, 0), height - 1) * row_bytes
                copy_extended(samples, row, -reach, row_bytes + reach, row_bytes, channels)
                for i in range(2 * radius_x + 1):
                    weight = weights[j * (2 * radius_x + 1) + i]
                    for x in range(row_bytes):
                        sums[x] += weight * samples[x + i * channels]
            for x in range(row_bytes):
                out[y * row_bytes + x] = min(max(sums[x], 0) // divisor, 255)

    return band


def fourier() -> Band:
    return through_fft()


def generic(dtype: str, missing: int, real: str) -> Band:
    return any_samples(dtype, missing, real)
