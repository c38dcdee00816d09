"""Colour weighted by alpha, for any type: sum down into one row of float64, then along it."""

from typing import Any

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Memory, inline, pointer_at


def recolour(rounds: bool) -> Band:
    @inline
    def add_row(sums: Memory, row: Memory, size: tuple[int, int], w: float, reading: Any) -> None:
        (width, channels), (nodata, skips_nan, opaque) = size, reading
        for x in range(width):
            pixel, to = row + x * channels, sums + 2 * x * channels
            alpha = np.float64(pixel[channels - 1])
            to[2 * channels - 2] += abs(w) * (alpha != opaque)
            for c in range(channels - 1):
                sample = np.float64(pixel[c])
                if not (alpha == 0 or sample == nodata or (skips_nan and sample != sample)):
                    to[2 * c] += w * (alpha * sample)
                    to[2 * c + 1] += w * alpha

    @inline
    def along_row(sums: Memory, size: tuple[int, int], window: Any, signed: bool) -> Any:
        (width, channels), (first, weights, taps) = size, window
        one, other = 0.0, 0.0
        for i in range(taps):
            if weights[i] != 0:
                w = weights[i] if signed else abs(weights[i])
                pair = sums + 2 * channels * min(max(first + i, 0), width - 1)
                one, other = one + w * pair[0], other + w * pair[1]
        return one, other

    @kernel(lambda width, channels: 16 * width * channels)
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
        nodata: float,
        skips_nan: int,
        opaque: float,
        low: float,
        high: float,
        first_x: Memory[np.int32],
        weights_x: Memory[np.float64],
        period_x: int,
        taps_x: int,
        first_y: Memory[np.int32],
        weights_y: Memory[np.float64],
        period_y: int,
        taps_y: int,
    ) -> None:
        sums, size = pointer_at(scratch, np.float64), (width, channels)
        seen, last_clear = min(max(first_y[top], 0), height - 1), -1  # windows only move down
        for y in range(top, bottom):
            while seen < min(max(first_y[y] + taps_y, 1), height):
                alphas = image + (seen * width * channels + channels - 1)
                for x in range(width):
                    if alphas[x * channels] != opaque:
                        last_clear = seen
                seen += 1
            if last_clear < min(
                max(first_y[y], 0), height - 1
            ):  # all that the row is made of is opaque
                continue
            for i in range(2 * width * channels):
                sums[i] = 0
            for j in range(taps_y):
                w = weights_y[y % period_y * taps_y + j]
                if w != 0:
                    row = image + min(max(first_y[y] + j, 0), height - 1) * width * channels
                    add_row(sums, row, size, w, (nodata, skips_nan, opaque))
            for x in range(out_width):
                window = first_x[x], weights_x + x % period_x * taps_x, taps_x
                if along_row(sums + 2 * (channels - 1), size, window, False)[0] == 0:
                    continue
                for c in range(channels - 1):
                    total, weight = along_row(sums + 2 * c, size, window, True)
                    mean = total / weight if weight > 0 else 0.0
                    if rounds:
                        mean = min(max(np.floor(mean + 0.5), low), high)
                    out[(y * out_width + x) * channels + c] = mean

    return band
