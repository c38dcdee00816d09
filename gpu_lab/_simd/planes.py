"""RGB pixels as one vector for each channel, and back."""

from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline
from gpu_lab._simd.memory import load, load_lanes, store
from gpu_lab._simd.shuffles import shuffle

# LLVM knows these patterns, and has short sequences for them on x86 and ARM.
RGB_BYTES = 3 * VECTOR_BYTES
_reds, _greens, _blues = (shuffle(list(range(channel, RGB_BYTES, 3))) for channel in range(3))
_end_to_end = shuffle(list(range(2 * VECTOR_BYTES)))
_pixels = shuffle([i // 3 + i % 3 * VECTOR_BYTES for i in range(RGB_BYTES)])


@inline
def load_planes(pixels: Memory) -> tuple[Lanes, Lanes, Lanes]:
    rgb = load_lanes(pixels, 0, RGB_BYTES)
    return _reds(rgb, rgb), _greens(rgb, rgb), _blues(rgb, rgb)


@inline
def split_planes(pixels: Memory, planes: Memory, step: int) -> None:
    red, green, blue = load_planes(pixels)
    store(planes, 0, red)
    store(planes, step, green)
    store(planes, 2 * step, blue)


@inline
def join_planes(planes: Memory, step: int, pixels: Memory) -> None:
    red, green, blue = load(planes, 0), load(planes, step), load(planes, 2 * step)
    store(pixels, 0, _pixels(_end_to_end(red, green), _end_to_end(blue, blue)))
