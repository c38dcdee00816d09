"""The recursions, a row of vectors at a time, in two forms with one signature:

    advance(weights, memory, pitch, width, halo, upwards, n, row, inside)

takes the n-th row of a pass down or up a tile, which is `row` of the tile if it is `inside`. On the
way up it returns that row's results. `memory` has ROWS rows `pitch` apart, of which n % 3 holds
the input, and then room for what the way down leaves to the way up.

A sweep along a row carries two partial sums, for the next pixel and the one after it, so that each
value is loaded once.
"""

from typing import Any

from gpu_lab._ops.restore.cpu_fused import fma
from gpu_lab._ops.restore.weights import FEEDBACK, LEFT_EDGE, QUADRANT_SIZE, TOP_EDGE
from gpu_lab._simd.kinds import Lanes, Memory, inline
from gpu_lab._simd.memory import copy, load, store

ROWS = 7

# Fed into each recursion, so that a dying tail settles here and never among the slow denormals.
TRICKLE = 1e-18


@inline
def _five(weights: Memory) -> Any:
    return weights[0], weights[1], weights[2], weights[3], weights[4]


@inline
def _dot(w: Any, v: Any) -> Lanes:
    return fma(w[4], v[4], fma(w[3], v[3], fma(w[2], v[2], fma(w[1], v[1], v[0] * w[0]))))


@inline
def _loads(rows: Any, i: int) -> Any:
    return load(rows[0], i), load(rows[1], i), load(rows[2], i), load(rows[3], i), load(rows[4], i)


@inline
def _sweep(
    w: Any, b1: float, b2: float, y: Lanes, rows: Any, out: Memory, first: int, stop: int, step: int
) -> None:
    """y[i] = Σ w[j]·rows[i − j] + b1·y[i − 1] + b2·y[i − 2], after `y` without end."""
    values = _loads(rows, first)
    later = fma(b2, y, _dot(w[2], values))
    due = fma(b1, y, _dot(w[1], values) + later)
    i = first
    while i != stop:
        values = _loads(rows, i)
        y = _dot(w[0], values) + TRICKLE + due
        due = fma(b1, y, _dot(w[1], values) + later)
        later = fma(b2, y, _dot(w[2], values))
        store(out, i, y)
        i += step


def quadrant_sweeps(lanes: int) -> Any:
    """Any filter: two quadrants on the way down the tile, and two on the way up."""

    @inline
    def column(a: Memory) -> Any:
        return a[0], a[3], a[6], a[FEEDBACK + 3], a[FEEDBACK + 6]

    @inline
    def top_edge(weights: Memory, x: Memory, y: Memory, first: int, stop: int, step: int) -> None:
        """The results above the first row, which repeats without end."""
        x1 = x2 = load(x, first)
        y1 = y2 = x1 * weights[5]
        for i in range(first, stop, step):
            x0 = load(x, i)
            y0 = _dot(_five(weights), (x0, x1, x2, y1, y2)) + TRICKLE
            store(y, i, y0)
            x1, x2, y1, y2 = x0, x1, y0, y1

    @inline
    def advance(
        weights: Memory, memory: Memory, pitch: int, width: int, halo: int,
        upwards: int, n: int, row: int, inside: bool,
    ) -> Memory:  # fmt: skip
        x0, x1, x2 = (
            memory + n % 3 * pitch,
            memory + (n + 2) % 3 * pitch,
            memory + (n + 1) % 3 * pitch,
        )
        newer, older = memory + (5 - n % 2 * 2) * pitch, memory + (3 + n % 2 * 2) * pitch
        if n == 0:
            copy(x1, x0, pitch)
            copy(x2, x0, pitch)
        for leftwards in range(2):
            own = weights + (2 * upwards + leftwards) * QUADRANT_SIZE
            y1, y2 = newer + leftwards * pitch, older + leftwards * pitch
            first, step = (width + 2 * halo - lanes, -lanes) if leftwards else (0, lanes)
            stop = halo - lanes if leftwards else halo + width
            if n == 0:
                top_edge(own + TOP_EDGE, x0, y1, first, stop, step)
                copy(y2, y1, pitch)
            rows = x0, x1, x2, y1, y2
            edge = _dot(_five(own + LEFT_EDGE), _loads(rows, first))
            w = column(own), column(own + 1), column(own + 2)
            _sweep(w, own[FEEDBACK + 1], own[FEEDBACK + 2], edge, rows, y2, first, stop, step)
        sums = memory + (ROWS * pitch + row * width)
        if inside:
            for i in range(0, width, lanes):
                both = load(older, halo + i) + load(older, pitch + halo + i)
                store(sums, i, both + load(sums, i) if upwards else both)
        return sums

    return advance


def separable_sweeps(lanes: int) -> Any:
    """Filters of the default fit, in half the arithmetic: their quadrants share one feedback.

    The two vertical recursions run alone. Five of their rows then feed the two horizontal ones.
    """

    @inline
    def upward(b1: float, b2: float, values: Any) -> Lanes:
        """The upward recursion's next row. The downward results imply the input."""
        down0, down1, down2, up1, up2 = values
        return fma(b1, up1 - down1, fma(b2, up2 - down2, down0))

    @inline
    def finish_row(weights: Memory, rows: Any, sums: Memory, width: int, halo: int) -> None:
        v1, v2, b1, b2, gain = weights[0], weights[1], weights[3], weights[4], weights[5]
        w = _five(weights + 6), _five(weights + 11), _five(weights + 16)
        values = _loads(rows, 0)
        edge = (_dot(w[0], values) + _dot(w[1], values) + _dot(w[2], values)) * gain
        _sweep(w, b1, b2, edge, rows, sums, 0, halo + width, lanes)

        # Leftwards, a pixel's own column has no weight. The upward rows move on in passing.
        w1, w2 = _five(weights + 21), _five(weights + 26)
        values = _loads(rows, width + 2 * halo - lanes)
        y = (_dot(w1, values) + _dot(w2, values)) * gain
        later = fma(b2, y, _dot(w2, values))
        for i in range(width + 2 * halo - lanes, halo - lanes, -lanes):
            values = _loads(rows, i)
            store(sums, i, load(sums, i) + y)
            store(rows[4], i, upward(v1, v2, values))
            due = fma(b1, y, _dot(w1, values) + TRICKLE + later)
            y, later = due, fma(b2, y, _dot(w2, values))
        for i in range(0, halo, lanes):
            store(rows[4], i, upward(v1, v2, _loads(rows, i)))

    @inline
    def advance(
        weights: Memory, memory: Memory, pitch: int, width: int, halo: int,
        upwards: int, n: int, row: int, inside: bool,
    ) -> Memory:  # fmt: skip
        x, sums = memory + n % 3 * pitch, memory + 3 * pitch
        up1, up2 = memory + (4 + n % 2) * pitch, memory + (5 - n % 2) * pitch
        # Above the tile the downward rows take turns in three places, ending just before row 0.
        down = memory + (ROWS + 3) * pitch
        down0 = down + (row if row >= 0 else row % 3 - 3) * pitch
        down1 = down + (row - 1 if row >= 1 else (row - 1) % 3 - 3) * pitch
        down2 = down + (row - 2 if row >= 2 else (row - 2) % 3 - 3) * pitch
        y0, y1, y2 = (up2, up1, up2) if upwards else (down0, down1, down2)
        b1, b2 = weights[0], weights[1]
        if n == 0:  # the results before the first row, which repeats without end
            for i in range(0, width + 2 * halo, lanes):
                store(y1, i, load(x, i) * weights[2])
            copy(y2, y1, pitch)
        if upwards and inside:
            finish_row(weights, (down0, down1, down2, up1, up2), sums, width, halo)
        else:
            for i in range(0, width + 2 * halo, lanes):
                store(y0, i, fma(b1, load(y1, i), fma(b2, load(y2, i), load(x, i) + TRICKLE)))
        return sums + halo

    return advance
