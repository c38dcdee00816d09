"""Turning several rows into vectors with a row in each 32-bit lane, and back."""

from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.cpu import GROUPS, load_groups
from gpu_lab._algorithms.resampling.windows import GROUP
from gpu_lab._simd.kinds import VECTOR_BYTES, Lanes, Memory, inline, pointer_at
from gpu_lab._simd.lanes import view
from gpu_lab._simd.memory import copy, load, load_lanes, store
from gpu_lab._simd.shuffles import interleave, look_up, narrow, shuffle

LANES = VECTOR_BYTES // 4  # and so the rows that go together


def _in_each_group(order: list[int]) -> Any:
    return shuffle([g * len(order) + i for g in range(GROUPS) for i in order])


_transpose_bytes = _in_each_group([4 * (i % 4) + i // 4 for i in range(GROUP)])


@inline
def _transposed(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Each group's 4×4 matrix of 32-bit lanes."""
    ac, bd = interleave(a, c), interleave(b, d)
    return interleave(ac[0], bd[0]) + interleave(ac[1], bd[1])


@inline
def _pairs(row: Memory, pitch: int, channels: int, order: Lanes) -> Lanes:
    """Pairs of neighbouring pixels, with a group from every fourth row."""
    values = load_groups(pointer_at(row, np.uint8), 8 * pitch)
    return view(values if channels == 1 else look_up(values, order), np.int32)


@inline
def transpose(
    rows: Memory, pitch: int, samples: int, channels: int, order: Lanes, columns: Memory
) -> None:
    """Rows of 16-bit samples, as a vector for each pair of pixels and each channel."""
    made = 3 if channels == 3 else 4
    for x in range(0, samples, 2 * made):
        vectors = _transposed(
            _pairs(rows + x, pitch, channels, order),
            _pairs(rows + (x + pitch), pitch, channels, order),
            _pairs(rows + (x + 2 * pitch), pitch, channels, order),
            _pairs(rows + (x + 3 * pitch), pitch, channels, order),
        )
        for i in range(made):
            store(columns, (x + 2 * i) * LANES, view(vectors[i], np.int16))


@inline
def _four_samples(levels: Memory) -> Lanes:
    """Clamped to bytes, with each row's four in its lane."""
    low = narrow(load(levels, 0), load(levels, LANES), np.int16)
    high = narrow(load(levels, 2 * LANES), load(levels, 3 * LANES), np.int16)
    both = narrow(low, high, np.uint8)
    return view(_transpose_bytes(both, both), np.int32)


@inline
def _group_of(vectors: Memory, row: int) -> Memory:
    return pointer_at(vectors, np.uint8) + (row % 4 * VECTOR_BYTES + row // 4 * GROUP)


@inline
def write_rows(levels: Memory, out: Memory, pitch: int, rows: int, count: int) -> None:
    """Sixteen samples of each row, or `count` of them, from a vector for each sample."""
    vectors = _transposed(
        _four_samples(levels),
        _four_samples(levels + 4 * LANES),
        _four_samples(levels + 8 * LANES),
        _four_samples(levels + 12 * LANES),
    )
    for i in range(4):
        store(levels, i * LANES, vectors[i])
    if rows == LANES and count >= GROUP:
        for r in range(LANES):
            store(out, r * pitch, load_lanes(_group_of(levels, r), 0, GROUP))
    else:
        for r in range(rows):
            copy(out + r * pitch, _group_of(levels, r), min(count, GROUP))
