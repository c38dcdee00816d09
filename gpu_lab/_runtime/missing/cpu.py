"""Missing samples, in plain loops that LLVM vectorises where the pixels keep their places."""

from typing import Any

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Memory, inline


def keep_missing(is_nan: bool) -> Band:
    @inline
    def is_missing(sample: Any, nodata: Any) -> Any:
        return sample != sample if is_nan else sample == nodata

    @inline
    def mended(given: Any, made: Any, nodata: Any, next_value: Any) -> Any:
        valid = (given if is_nan else next_value) if is_missing(made, nodata) else made
        return nodata if is_missing(given, nodata) else valid

    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        channels: int,
        out_width: int,
        out_channels: int,
        colours: int,
        group: int,
        in_step: int,
        columns: Memory[np.int32],
        rows: Memory[np.int32],
        values: Memory[Any],
    ) -> None:
        nodata, next_value = values[0], values[1]
        for y in range(top, bottom):
            row, to = image + rows[y] * width * channels, out + y * out_width * out_channels
            if in_step:
                for i in range(width * channels):
                    to[i] = mended(row[i], to[i], nodata, next_value)
                continue
            for x in range(out_width):
                given, made = row + columns[x] * channels, to + x * out_channels
                for c in range(colours):
                    made[c] = mended(given[c * group], made[c], nodata, next_value)
                    for other in range(1, group):
                        if is_missing(given[c * group + other], nodata):
                            made[c] = nodata

    return band


def mark_missing() -> Band:
    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        mask: Memory[Any],
        out: Memory[Any],
        width: int,
        channels: int,
        colours: int,
        nodata: float,
        mark: float,
    ) -> None:
        for pixel in range(top * width, bottom * width):
            for c in range(channels):
                sample = image[pixel * channels + c]
                is_missing = c < colours and (mask[pixel] == 0 or sample == nodata)
                out[pixel * channels + c] = mark if is_missing else sample

    return band


def unmark(rounds: bool) -> Band:
    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        made: Memory[np.float32],
        out: Memory[Any],
        width: int,
        out_width: int,
        channels: int,
        columns: Memory[np.int32],
        rows: Memory[np.int32],
        low: float,
        high: float,
    ) -> None:
        for y in range(top, bottom):
            for x in range(out_width):
                given, at = image + (rows[y] * width + columns[x]) * channels, y * out_width + x
                for c in range(channels):
                    value = made[at * channels + c]
                    if value != value:
                        value = given[c]
                    elif rounds:
                        value = min(max(np.floor(value + np.float32(0.5)), low), high)
                    out[at * channels + c] = value

    return band
