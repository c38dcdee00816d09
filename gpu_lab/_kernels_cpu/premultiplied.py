"""Colour weighted by alpha: sum down into one row of 64-bit sums, then across it."""

import numpy as np

from gpu_lab._kernels_cpu.simd.kinds import Band, Memory, inline, pointer_at

UNSEEN, OPAQUE, SEE_THROUGH = range(3)


def recolour(channels: int) -> Band:
    alpha = channels - 1

    @inline
    def is_opaque(row: Memory, width: int) -> bool:
        least = np.uint8(255)
        for x in range(width):
            least = np.uint8(least & row[channels * x + alpha])
        return bool(least == 255)

    @inline
    def add_row(sums: Memory, row: Memory, width: int, weight: int) -> None:
        for x in range(width):
            weighted = np.int64(np.int32(weight * row[channels * x + alpha]))
            for c in range(alpha):
                sums[channels * x + c] += weighted * row[channels * x + c]
            sums[channels * x + alpha] += weighted

    @inline
    def add_pixel(total: Memory, sums: Memory, x: int, width: int, weight: int) -> None:
        for c in range(channels):
            total[c] += weight * sums[channels * min(max(x, 0), width - 1) + c]

    @inline
    def clear(sums: Memory, count: int) -> None:
        for i in range(count):
            sums[i] = 0

    @inline
    def band(
        top: int,
        bottom: int,
        scratch: Memory,
        image: Memory,
        out: Memory,
        width: int,
        height: int,
        out_width: int,
        opaque: int,
        running: int,
        first_x: Memory,
        weights_x: Memory,
        period_x: int,
        taps_x: int,
        first_y: Memory,
        weights_y: Memory,
        period_y: int,
        taps_y: int,
    ) -> None:
        total = pointer_at(scratch, np.int64)
        sums = total + channels
        rows_seen = scratch + 8 * channels * (width + 1)
        clear(rows_seen, height)
        row_bytes, summed = channels * width, -2
        for y in range(top, bottom):
            see_through = False
            for row in range(max(first_y[y], 0), min(first_y[y] + taps_y, height)):
                if rows_seen[row] == UNSEEN:
                    solid = is_opaque(image + row * row_bytes, width)
                    rows_seen[row] = OPAQUE if solid else SEE_THROUGH
                see_through |= rows_seen[row] == SEE_THROUGH
            if not see_through:
                continue

            slides = running and summed == y - 1
            if slides:
                add_row(sums, image + max(first_y[y] - 1, 0) * row_bytes, width, -1)
            else:
                clear(sums, row_bytes)
            for j in range(taps_y - 1 if slides else 0, taps_y):
                source = image + min(max(first_y[y] + j, 0), height - 1) * row_bytes
                add_row(sums, source, width, weights_y[y % period_y * taps_y + j])
            summed = y

            phase = 0
            for x in range(out_width):
                slides = running and x > 0
                if slides:
                    add_pixel(total, sums, first_x[x] - 1, width, -1)
                else:
                    clear(total, channels)
                for i in range(taps_x - 1 if slides else 0, taps_x):
                    add_pixel(total, sums, first_x[x] + i, width, weights_x[phase * taps_x + i])
                phase = phase + 1 if phase + 1 < period_x else 0
                weight = total[alpha]
                if weight != opaque:
                    for c in range(alpha):
                        mean = (2 * total[c] + weight) // (2 * weight) if weight > 0 else 0
                        out[channels * (y * out_width + x) + c] = min(max(mean, 0), 255)

    return band
