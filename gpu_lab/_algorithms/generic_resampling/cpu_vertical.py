"""The vertical pass, in which a vector is a stretch of one row and all its lanes share a weight."""

from collections.abc import Callable
from typing import Any

from gpu_lab._algorithms.generic_passes.cpu import block, plane_loader
from gpu_lab._algorithms.samples.cpu import BLOCK, InputRows, row_at
from gpu_lab._simd.kinds import Memory, inline
from gpu_lab._simd.memory import store
from gpu_lab._simd.wide import filled

Window = tuple[int, Memory, int]  # its first input, its weights, and their number


def column_summer(missing: int, real: type) -> Callable[..., None]:
    load_plane = plane_loader(missing, real)

    @inline
    def sum_down(
        line: Memory, inputs: InputRows, start: int, count: int, window: Window, of: Any
    ) -> None:
        """Two taps at a time, so that the rows stream in and the loop holds nothing but sums."""
        (first, weights, taps), (plane, nodata) = window, of
        for j in range(0, taps, 2):
            w, v = weights[j], weights[j + 1] if j + 1 < taps else real(0)
            upper, lower = row_at(inputs, first + j) + start, row_at(inputs, first + j + 1) + start
            if j == 0 and w != 0 and v != 0:  # a −0 here is lost in the horizontal sum
                for x in range(0, count, BLOCK):
                    total = w * load_plane(upper, x, plane, nodata)
                    store(line, x, total + v * load_plane(lower, x, plane, nodata))
                continue
            for x in range(0, count, BLOCK):
                total = block(line, x) if j else filled(block(line, x), 0)
                if w != 0:
                    total += w * load_plane(upper, x, plane, nodata)
                if v != 0:
                    total += v * load_plane(lower, x, plane, nodata)
                store(line, x, total)

    return sum_down
