"""Medians of a vector of windows at a time.

Rows go through a ring in scratch as keys: signed integers of the samples' size and in their order,
which every processor can compare in one instruction.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from gpu_lab._algorithms.samples.cpu import repeat_edges
from gpu_lab._ops.median.cpu_histogram import by_histogram as by_histogram
from gpu_lab._ops.median.network import Network
from gpu_lab._simd.alpha import copy_alpha
from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import (
    VECTOR_BYTES,
    Bytes,
    Lanes,
    Memory,
    Vector,
    call_llvm,
    inline,
    pointer_at,
    primitive,
)
from gpu_lab._simd.lanes import convert, select, view
from gpu_lab._simd.memory import load, load_lanes, load_within, store, store_within
from gpu_lab._simd.wide import filled

MOST_ROWS = 4  # made at a time
WIDE = 2 * VECTOR_BYTES  # counted at a time, so that two additions are always under way

Ring = tuple[Memory, int, int]  # the first key, the distance between rows, and their number less 1


def by_network(dtype: str, missing: int, fixed_radius: int) -> Band:
    # Where a missing neighbour has the centre's value, windows share nothing.
    rows = 1 if missing else min(2 * fixed_radius, MOST_ROWS) or 1
    medians = _network(fixed_radius, rows, bool(missing))

    @inline
    def column(ring: Ring, x: int, y: int, channels: int, _radius: int, absent: Lanes) -> Any:
        keys, stride, last = ring
        return medians(keys + x, stride, last, y, channels, absent)

    return _band(column, dtype, rows, VECTOR_BYTES, keeps_alpha=dtype == "uint8" and not missing)


def _network(radius: int, rows: int, has_missing: bool) -> Callable[..., Any]:
    """Written as LLVM's IR, since Numba would take long over hundreds of comparisons."""

    @primitive
    def medians(_: Any, keys: Any, stride: Any, last: Any, y: Any, step: Any, absent: Any) -> Any:
        vector = Vector(keys.dtype)
        result = types.UniTuple(vector, rows)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            keys, stride, last, y, step, absent = args

            def key(i: int, j: int) -> Any:
                row = builder.mul(builder.and_(builder.add(y, y.type(j)), last), stride)
                place = builder.gep(builder.gep(keys, [row]), [builder.mul(step, y.type(i))])
                return builder.load(builder.bitcast(place, vector.llvm.as_pointer()), align=1)

            def valid(value: Any) -> Any:
                return builder.select(builder.icmp_signed("==", value, absent), key(0, 0), value)

            def ordered(a: Any, b: Any) -> tuple[Any, Any]:
                low = call_llvm(builder, "llvm.smin.", vector.llvm, a, b)
                return low, call_llvm(builder, "llvm.smax.", vector.llvm, a, b)

            window = [
                [valid(key(i, j)) if has_missing else key(i, j) for i in range(-radius, radius + 1)]
                for j in range(-radius, radius + rows)
            ]
            return context.make_tuple(builder, result, Network(ordered).medians(window))

        return result(keys, *[types.int64] * 4, absent), emit

    return medians


def by_bisection(dtype: str, missing: int) -> Band:
    """The median is the largest key with at most half the window below it: found bit by bit."""
    size = np.dtype(dtype).itemsize
    lanes, bits, total_type = WIDE // size, 8 * size, np.int32 if size == 4 else np.int16

    @inline
    def column(ring: Ring, x: int, y: int, channels: int, radius: int, absent: Lanes) -> Any:
        keys, stride, last = ring
        centre = load_lanes(keys + (y & last) * stride, x, lanes)
        found, zero = filled(centre, -1 << (bits - 1)), filled(centre, 0)
        for bit in range(bits):
            trial = found ^ (1 << (bits - 1 - bit))
            below = convert(zero, total_type)
            for j in range(y - radius, y + radius + 1):
                row, count = keys + ((j & last) * stride + x - radius * channels), zero
                for i in range(2 * radius + 1):
                    value = load_lanes(row, i * channels, lanes)
                    if missing:
                        value = select(value == absent, centre, value)
                    count = count - select(value < trial, filled(zero, -1), zero)
                below = below + convert(count, total_type)
            found = select(below <= 2 * radius * (radius + 1), trial, found)
        return (found,)

    return _band(column, dtype, 1, WIDE)


def _keys(dtype: str) -> tuple[type, Callable[..., Lanes], Callable[..., Lanes]]:
    """The keys' type, `to_keys(samples)` and `to_samples(keys)`."""
    sample, bits = np.dtype(dtype).type, 8 * np.dtype(dtype).itemsize
    key, offset = np.dtype(f"int{bits}").type, -1 << (bits - 1) if dtype[0] == "u" else 0
    if dtype != "float32":
        to_keys = inline(lambda samples: view(samples, key) ^ offset)
        return key, to_keys, inline(lambda keys: view(keys ^ offset, sample))

    @inline
    def flip(words: Lanes) -> Lanes:  # a negative float's bits count the wrong way
        return words ^ (words >> 31 & 0x7FFFFFFF)

    @inline
    def floats_to_keys(samples: Lanes) -> Lanes:
        return flip(view(select(samples == samples, samples + 0, np.nan), key))

    return key, floats_to_keys, inline(lambda keys: view(flip(keys), sample))


def _band(
    column: Callable[..., Any], dtype: str, rows: int, column_bytes: int, keeps_alpha: bool = False
) -> Band:
    """Writes the `rows` vectors of `column(ring, x, y, channels, radius, absent)`."""
    sample, size = np.dtype(dtype).type, np.dtype(dtype).itemsize
    key, to_keys, to_samples = _keys(dtype)
    lanes, step = VECTOR_BYTES // size, column_bytes // size

    @inline
    def measure(length: int, channels: int, radius: int) -> tuple[int, int, int]:
        margin, held = (radius * channels + 63) & ~63, 1
        while held < 2 * radius + rows:
            held *= 2
        # An odd number of cache lines apart, so that the rows do not compete for one set.
        return margin, (length + 2 * margin + step + 63) & ~63 | 64, held - 1

    def needed(width: int, channels: int, radius: int) -> int:
        _, stride, last = measure(width * channels, channels, radius)
        return size * stride * (last + 1)

    @kernel(scratch=needed)
    def band(
        top: int,
        bottom: int,
        scratch: Bytes,
        image: Memory[sample],  # type: ignore[valid-type]
        out: Memory[sample],  # type: ignore[valid-type]
        width: int,
        height: int,
        channels: int,
        radius: int,
        nodata: float,
    ) -> None:
        length = width * channels
        margin, stride, last = measure(length, channels, radius)
        keys = pointer_at(scratch, key) + margin
        absent = to_keys(filled(load_lanes(pointer_at(scratch, sample), 0, step), nodata))
        loaded = top - radius
        for y in range(top, bottom, rows):
            while loaded < y + rows + radius:
                source = image + min(max(loaded, 0), height - 1) * length
                row = keys + (loaded & last) * stride
                whole = length - length % lanes
                for x in range(0, whole, lanes):
                    store(row, x, to_keys(load(source, x)))
                store(row, whole, to_keys(load_within(source, whole, length)))
                repeat_edges(row, length, channels, radius)
                loaded += 1
            for x in range(0, length, step):
                made = column((keys, stride, last), x, y, channels, radius, absent)
                for j in range(rows):
                    if y + j < bottom:
                        store_within(out + (y + j) * length, x, to_samples(made[j]), length)
            if keeps_alpha and channels == 4:
                copy_alpha(image, out, y * length, min(y + rows, bottom) * length, 4)

    return band
