"""JPEG's loss. Each lane holds a different 8×8 block, so nothing is ever transposed.

A group of blocks side by side is 64 vectors in scratch memory. It takes three passes: along the
rows; down the columns, through the quantiser and back up; and back along the rows.
"""

from typing import Any

import numpy as np

from gpu_lab._ops.dct.butterflies import forward, inverse
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import (
    VECTOR_BYTES,
    X86_VECTORS,
    Bytes,
    Lanes,
    Memory,
    call_llvm,
    inline,
    pointer_at,
    primitive,
)
from gpu_lab._simd.lanes import convert, view
from gpu_lab._simd.memory import copy, load, prefetch, store
from gpu_lab._simd.planes import join_planes, split_planes
from gpu_lab._simd.shuffles import interleave, narrow, shuffle

BLOCKS = VECTOR_BYTES // 4  # in a group
GROUP_WIDTH = 8 * BLOCKS
RGB_PITCH, WORK_BYTES = 3 * GROUP_WIDTH, 64 * VECTOR_BYTES
ROUNDER = 1.5 * 2**23  # a float32 this large has no fraction

Several = tuple[Lanes, ...]

inline(forward)
inline(inverse)

# Blocks take whichever lanes need no shuffle across 16 bytes; `_store_row` undoes the order.
_HALVES = [
    side + group + word for group in range(0, BLOCKS, 4) for side in (0, BLOCKS) for word in (0, 2)
]
_left_halves, _right_halves = shuffle(_HALVES), shuffle([word + 1 for word in _HALVES])
_by_block = shuffle([i & ~15 | i % 4 * 4 | i % 16 // 4 for i in range(VECTOR_BYTES)])


@inline
def _floats(words: Lanes) -> Several:
    return (
        convert(words & 255, np.float32),
        convert(words >> 8 & 255, np.float32),
        convert(words >> 16 & 255, np.float32),
        convert(words >> 24 & 255, np.float32),
    )


@inline
def _load_row(row: Memory) -> Several:
    a, b = view(load(row, 0), np.int32), view(load(row, VECTOR_BYTES), np.int32)
    return _floats(_left_halves(a, b)) + _floats(_right_halves(a, b))


@inline
def _words(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    low = narrow(convert(a, np.int32), convert(b, np.int32), np.int16)
    levels = narrow(low, narrow(convert(c, np.int32), convert(d, np.int32), np.int16), np.uint8)
    return view(_by_block(levels, levels), np.int32)


@inline
def _store_row(row: Memory, x: Several) -> None:
    a, b = interleave(_words(x[0], x[1], x[2], x[3]), _words(x[4], x[5], x[6], x[7]))
    store(row, 0, view(a, np.uint8))
    store(row, VECTOR_BYTES, view(b, np.uint8))


@inline
def _load_four(work: Memory, step: int) -> Several:
    return load(work, 0), load(work, step), load(work, 2 * step), load(work, 3 * step)


@inline
def _load_eight(work: Memory, step: int) -> Several:
    return _load_four(work, step) + _load_four(work + 4 * step, step)


@inline
def _store_eight(work: Memory, step: int, vectors: Several) -> None:
    for i in range(8):
        store(work, i * step, vectors[i])


@inline
def _with_offset(c: Several, offset: float) -> Several:
    """Frequency 0 alone knows the level of a row."""
    return c[0] + offset, c[1], c[2], c[3], c[4], c[5], c[6], c[7]


@primitive
def _nearest(_: Any, floats: Any) -> Any:
    """Whole numbers, halves to even. Only some processors have an instruction for it."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if X86_VECTORS:
            return call_llvm(builder, "llvm.roundeven.", floats.llvm, args[0])
        rounder = floats.llvm([ROUNDER] * floats.lanes)
        return builder.fsub(builder.fadd(args[0], rounder), rounder)

    return floats(floats), emit


@inline
def _quantised(c: Several, i: int, factors: Memory) -> Lanes:
    return _nearest(c[i] * factors[i]) * factors[8 + i]


@inline
def _lose(source: Memory, target: Memory, pitch: int, work: Memory, factors: Memory) -> None:
    """One group of one channel. Rows are `pitch` bytes apart."""
    for y in range(8):
        c = forward(_load_row(source + y * pitch))
        _store_eight(work + y * BLOCKS, 8 * BLOCKS, _with_offset(c, -8.0 * 128))
    for u in range(8):
        column, f = work + u * 8 * BLOCKS, factors + 16 * u
        c = forward(_load_eight(column, BLOCKS))
        low = _quantised(c, 0, f), _quantised(c, 1, f), _quantised(c, 2, f), _quantised(c, 3, f)
        high = _quantised(c, 4, f), _quantised(c, 5, f), _quantised(c, 6, f), _quantised(c, 7, f)
        _store_eight(column, BLOCKS, inverse(low + high))
    for y in range(8):
        c = _load_eight(work + y * BLOCKS, 8 * BLOCKS)
        _store_row(target + y * pitch, inverse(_with_offset(c, 128.5)))


@inline
def _fill(group: Memory, image: Memory, pitch: int, size: tuple[int, int], channels: int) -> None:
    """Copy a group that the image's edge cuts short, and complete its last blocks."""
    columns, rows = size
    for y in range(8):
        row = group + y * RGB_PITCH
        copy(row, image + min(y, rows - 1) * pitch, columns * channels)
        for i in range(columns * channels, (columns + 7 & -8) * channels):
            row[i] = row[i - channels]


@inline
def _lose_rgb_or_grey(
    source: Memory, target: Memory, pitch: int, channels: int, scratch: Memory, factors: Memory
) -> None:
    work, planes = pointer_at(scratch, np.float32), scratch + WORK_BYTES
    plain = (source, target, pitch)
    if channels == 3:
        for y in range(8):
            for x in range(0, GROUP_WIDTH, VECTOR_BYTES):
                split_planes(source + y * pitch + 3 * x, planes + y * RGB_PITCH + x, GROUP_WIDTH)
        plain = (planes, planes, RGB_PITCH)
    for at in range(0, channels * GROUP_WIDTH, GROUP_WIDTH):
        _lose(plain[0] + at, plain[1] + at, plain[2], work, factors)
    if channels == 3:
        for y in range(8):
            for x in range(0, GROUP_WIDTH, VECTOR_BYTES):
                join_planes(planes + y * RGB_PITCH + x, GROUP_WIDTH, target + y * pitch + 3 * x)


def dct() -> Band:
    # The vectors of a group, its planes, and a copy of it where the edge cuts it short.
    @kernel(scratch=lambda: WORK_BYTES + 2 * 8 * RGB_PITCH)
    def band(
        first: int,
        last: int,
        scratch: Bytes,
        image: Bytes,
        out: Bytes,
        width: int,
        height: int,
        channels: int,
        factors: Memory[np.float32],
    ) -> None:
        spare, row_bytes = scratch + WORK_BYTES + 8 * RGB_PITCH, width * channels
        for top in range(8 * first, 8 * last, 8):
            for left in range(0, width, GROUP_WIDTH):
                at = top * row_bytes + left * channels
                columns, rows = min(width - left, GROUP_WIDTH), min(height - top, 8)
                source, target, pitch = image + at, out + at, row_bytes
                for y in range(8):  # sixteen streams are more than the processor follows
                    for x in range(0, channels * GROUP_WIDTH, 64):
                        prefetch(source, y * pitch + channels * GROUP_WIDTH + x)
                        prefetch(target, y * pitch + channels * GROUP_WIDTH + x)
                is_cut = columns < GROUP_WIDTH or rows < 8
                if is_cut:
                    _fill(spare, source, pitch, (columns, rows), channels)
                    source, target, pitch = spare, spare, RGB_PITCH
                _lose_rgb_or_grey(source, target, pitch, channels, scratch, factors)
                for y in range(rows if is_cut else 0):
                    copy(out + at + y * row_bytes, spare + y * RGB_PITCH, columns * channels)

    return band
