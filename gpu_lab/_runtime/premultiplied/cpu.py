"""Colour weighted by alpha: sum down into one row of 64-bit sums, then along it.

A vector is one pixel. The image is taken in strips, so that the sums stay in L1, and so that the
parts that are wholly opaque or wholly clear, which is most of most pictures, cost next to nothing.
"""

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import convert
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.shuffles import shuffle

NOT_OPAQUE, NOT_CLEAR = 1, 2  # what is known of a row of a strip

Span = tuple[int, int]
Axis = tuple[Memory, Memory, int, int]  # as `Taps`: first, weights, their rows and their columns


@inline
def _rounded(total: int, weight: int, reciprocal: float) -> int:
    """total / weight, clamped. The estimate leaves two candidates, and integers decide."""
    lower = int(min(max(total * reciprocal, 0.0), 254.0))
    return lower + (2 * total >= weight * (2 * lower + 1))


def recolour(channels: int) -> Band:
    alpha = channels - 1
    with_alpha_of = shuffle([*range(alpha), channels + alpha])

    @inline
    def opacity(row: Memory, span: Span) -> int:
        every, some = np.uint8(255), np.uint8(0)
        for x in range(span[0], span[1]):
            level = row[channels * x + alpha]
            every, some = np.uint8(every & level), np.uint8(some | level)
        return NOT_OPAQUE * (every != 255) | NOT_CLEAR * (some != 0)

    @inline
    def add_row(sums: Memory, row: Memory, span: Span, weight: int) -> None:
        for at in range(channels * span[0], channels * span[1], channels):
            pixel = convert(load_lanes(row, at, channels), np.int64)
            factors = with_alpha_of(pixel, pixel * 0 + 1)
            weighted = factors * np.int32(weight * row[at + alpha])
            store(sums, at, load_lanes(sums, at, channels) + weighted)

    @inline
    def column(sums: Memory, x: int, span: Span) -> Lanes:
        return load_lanes(sums, channels * min(max(x, span[0]), span[1] - 1), channels)

    @inline
    def sum_along_row(
        sums: Memory, span: Span, horizontal: Axis, running: int, strip: Span, totals: Memory
    ) -> None:
        first, weights, period, taps = horizontal
        phase, total = strip[0] % period, column(sums, 0, span)
        for x in range(strip[0], strip[1]):
            if running and x > strip[0]:
                total += column(sums, first[x] + taps - 1, span) - column(sums, first[x] - 1, span)
            else:
                total *= 0
                for i in range(taps):
                    total += column(sums, first[x] + i, span) * weights[phase * taps + i]
            phase = phase + 1 if phase + 1 < period else 0
            store(totals, channels * (x - strip[0]), total)

    @inline
    def divide(totals: Memory, count: int, opaque: int, out: Memory) -> None:
        for at in range(0, channels * count, channels):
            weight = totals[at + alpha]
            if weight != opaque:
                reciprocal = 1 / weight
                for c in range(at, at + alpha):
                    out[c] = _rounded(totals[c], weight, reciprocal) if weight > 0 else 0

    @kernel(
        lambda row_bytes, height, strip_width: 8 * (row_bytes + channels * strip_width) + height
    )
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        out_width: int,
        strip_width: int,
        opaque: int,
        running: int,
        first_x: Memory[np.int32],
        weights_x: Memory[np.int32],
        period_x: int,
        taps_x: int,
        first_y: Memory[np.int32],
        weights_y: Memory[np.int32],
        period_y: int,
        taps_y: int,
    ) -> None:
        row_bytes, horizontal = channels * width, (first_x, weights_x, period_x, taps_x)
        sums = pointer_at(scratch, np.int64)
        totals = sums + row_bytes
        known = pointer_at(totals + channels * strip_width, np.uint8)
        for strip in range((out_width + strip_width - 1) // strip_width):
            left, right = strip * strip_width, min((strip + 1) * strip_width, out_width)
            span = max(first_x[left], 0), min(first_x[right - 1] + taps_x, width)
            for row in range(max(first_y[top], 0), min(first_y[bottom - 1] + taps_y, height)):
                known[row] = opacity(image + row * row_bytes, span)
            summed = -2
            for y in range(top, bottom):
                window, to = 0, out + channels * (y * out_width + left)
                for row in range(max(first_y[y], 0), min(first_y[y] + taps_y, height)):
                    window |= known[row]
                if not window & NOT_CLEAR:
                    for i in range(channels * (right - left)):
                        to[i] = 0
                if window != NOT_CLEAR | NOT_OPAQUE:
                    continue

                slides = running and summed == y - 1
                if slides:
                    add_row(sums, image + max(first_y[y] - 1, 0) * row_bytes, span, -1)
                else:
                    for i in range(channels * span[0], channels * span[1]):
                        sums[i] = 0
                for j in range(taps_y - 1 if slides else 0, taps_y):
                    source = image + min(max(first_y[y] + j, 0), height - 1) * row_bytes
                    add_row(sums, source, span, weights_y[y % period_y * taps_y + j])
                summed = y
                sum_along_row(sums, span, horizontal, running, (left, right), totals)
                divide(totals, right - left, opaque, to)

    return band
