"""The sums along a row and down the ring of rows, for each way of summing a window."""

from collections.abc import Callable

from gpu_lab._runtime.weighted import CENTRED, RUNNING
from gpu_lab._simd.kinds import Lanes, Memory, inline
from gpu_lab._simd.lanes import select
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.shuffles import shuffle
from gpu_lab._simd.wide import filled

_even = shuffle([*range(4), *range(8, 12)])
_odd = shuffle([*range(4, 8), *range(12, 16)])


def row_summer(method: int, block: int, is_float: bool) -> Callable[..., None]:
    """Make `f(out, row, count, first, weights, taps)`. The row starts at the first one's window."""

    @inline
    def from_centre(
        out: Memory, row: Memory, count: int, _: Memory, weights: Memory, taps: int
    ) -> None:
        radius = taps >> 1
        for at in range(0, 4 * count, block):
            here = row + (at + 4 * radius)
            total = load_lanes(here, 0, block) * weights[radius]
            for d in range(1, radius + 1):
                both = load_lanes(here, -4 * d, block) + load_lanes(here, 4 * d, block)
                total += both * weights[radius + d]
            store(out, at, total)

    @inline
    def running(out: Memory, row: Memory, count: int, _: Memory, __: Memory, taps: int) -> None:
        total = load_lanes(row, 0, 4)
        for at in range(4, 4 * taps, 4):
            total += load_lanes(row, at, 4)
        for at in range(0, 4 * count, 4):
            store(out, at, total)
            total += load_lanes(row, at + 4 * taps, 4) - load_lanes(row, at, 4)

    @inline
    def term(pixels: Memory, weights: Memory, at: int) -> Lanes:
        factors = load_lanes(weights, at, 8)
        products = load_lanes(pixels, at, 8) * factors
        return select(factors == 0, 0, products) if is_float else products

    @inline
    def in_pairs(
        out: Memory, row: Memory, count: int, first: Memory, weights: Memory, taps: int
    ) -> None:
        """Four outputs at a time, and two taps of each."""
        size, origin = 4 * (taps + 1 & -2), row + -4 * first[0]
        for x in range(0, count, 4):
            own = weights + x * size
            a = b = c = d = filled(load_lanes(own, 0, 8), 0)
            for at in range(0, size, 8):
                a += term(origin + 4 * first[x], own, at)
                b += term(origin + 4 * first[x + 1], own + size, at)
                c += term(origin + 4 * first[x + 2], own + 2 * size, at)
                d += term(origin + 4 * first[x + 3], own + 3 * size, at)
            store(out, 4 * x, _even(a, b) + _odd(a, b))
            store(out, 4 * x + 8, _even(c, d) + _odd(c, d))

    return {CENTRED: from_centre, RUNNING: running}.get(method, in_pairs)


def column_summer(method: int, block: int) -> Callable[..., Lanes]:
    """Make `f(ring, places, weights, taps, totals, slides)`, which sums one block.

    Tap t is at `places[t]` in the ring. If it `slides`, `totals` are those of the row above.
    """

    @inline
    def summed(
        ring: Memory, places: Memory, weights: Memory, taps: int, totals: Memory, slides: bool
    ) -> Lanes:
        radius = taps >> 1
        if method == RUNNING and slides:
            change = load_lanes(ring, places[taps - 1], block) - load_lanes(
                ring, places[taps], block
            )
            total: Lanes = load_lanes(totals, 0, block) + change
        elif method in (CENTRED, RUNNING):
            total = load_lanes(ring, places[radius], block) * weights[radius]
            for d in range(1, radius + 1):
                above, below = ring + places[radius - d], ring + places[radius + d]
                both = load_lanes(above, 0, block) + load_lanes(below, 0, block)
                total += both * weights[radius + d]
        else:
            total = filled(load_lanes(ring, 0, block), 0)
            for t in range(taps):
                if weights[t] != 0:
                    total += load_lanes(ring, places[t], block) * weights[t]
        if method == RUNNING:
            store(totals, 0, total)
        return total

    return summed
