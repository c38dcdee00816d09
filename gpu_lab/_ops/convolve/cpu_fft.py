"""A radix-2 FFT in place, of several lines side by side. NumPy's takes three times as long.

A point is a vector of real parts and then one of imaginary parts. `forward` leaves the frequencies
in bit-reversed order, and `backward` takes them so: a convolution never needs them sorted.
"""

from collections.abc import Callable

from gpu_lab._ops.convolve.fourier import LANES, LONGEST
from gpu_lab._simd.kinds import Lanes, Memory, inline
from gpu_lab._simd.memory import load_lanes, store
from gpu_lab._simd.shuffles import shuffle

POINT = 2 * LANES  # numbers
SQUARE = LANES * POINT

Point = tuple[Lanes, Lanes]
Root = tuple[float, float]

_transposed = shuffle(
    [i % LANES * POINT + i // LANES % 2 * LANES + i // POINT for i in range(SQUARE)]
)


@inline
def point(line: Memory, i: int) -> Point:
    return load_lanes(line, i * POINT, LANES), load_lanes(line, i * POINT + LANES, LANES)


@inline
def put(line: Memory, i: int, value: Point) -> None:
    store(line, i * POINT, value[0])
    store(line, i * POINT + LANES, value[1])


@inline
def times(a: Point, b: Point | Root) -> Point:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def transpose(target: Memory, source: Memory) -> None:
    """As many points as there are lanes."""
    square = load_lanes(source, 0, SQUARE)
    store(target, 0, _transposed(square, square))


@inline
def _butterfly(a: Point, b: Point) -> tuple[Point, Point]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _split(a: Point, b: Point, c: Point, d: Point, wide: Root, narrow: Root) -> tuple[Point, ...]:
    (a, c), (b, d) = _butterfly(a, c), _butterfly(b, d)
    c, d = times(c, wide), times(d, (wide[1], -wide[0]))
    (a, b), (c, d) = _butterfly(a, b), _butterfly(c, d)
    return a, times(b, narrow), c, times(d, narrow)


@inline
def _join(a: Point, b: Point, c: Point, d: Point, wide: Root, narrow: Root) -> tuple[Point, ...]:
    """The steps of `_split` in reverse, with the roots conjugated."""
    narrow = narrow[0], -narrow[1]
    (a, b), (c, d) = _butterfly(a, times(b, narrow)), _butterfly(c, times(d, narrow))
    c, d = times(c, (wide[0], -wide[1])), times(d, (wide[1], wide[0]))
    (a, c), (b, d) = _butterfly(a, c), _butterfly(b, d)
    return a, b, c, d


def _two_stages(mix: Callable[..., tuple[Point, ...]]) -> Callable[..., None]:
    """Two at a time halve the loads and stores."""

    @inline
    def stages(line: Memory, length: int, gap: int, roots: Memory) -> None:
        step = LONGEST // 2 // gap
        for i in range(length // 4):
            j = i & (gap - 1)
            at, k = line + (4 * i - 3 * j) * POINT, j * step
            given = point(at, 0), point(at, gap), point(at, 2 * gap), point(at, 3 * gap)
            wide, narrow = (roots[k], roots[k + 1]), (roots[2 * k], roots[2 * k + 1])
            made = mix(given[0], given[1], given[2], given[3], wide, narrow)
            for n in range(4):
                put(at, n * gap, made[n])

    return stages


_split_stages, _join_stages = _two_stages(_split), _two_stages(_join)


@inline
def _odd_stage(line: Memory, length: int) -> int:
    """The one that is left over, unless the length is a power of 4. Returns the next gap."""
    if length & 0x5555:
        return 1
    for i in range(0, length, 2):
        a, b = _butterfly(point(line, i), point(line, i + 1))
        put(line, i, a)
        put(line, i + 1, b)
    return 2


@inline
def forward(line: Memory, length: int, roots: Memory) -> None:
    gap = length >> 2
    while gap:
        _split_stages(line, length, gap, roots)
        gap >>= 2
    _odd_stage(line, length)


@inline
def backward(line: Memory, length: int, roots: Memory) -> None:
    """Not divided by the length."""
    gap = _odd_stage(line, length)
    while gap < length:
        _join_stages(line, length, gap, roots)
        gap <<= 2
