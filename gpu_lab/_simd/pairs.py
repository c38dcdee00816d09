"""Two products and their sum: int16 by int16 to int32, or uint8 by int8 to int16.

x86 has one instruction for that, if the two samples lie side by side. ARM multiplies and adds a
half of a vector at a time. So `pair_up` lays pairs out as the processor likes them, and only
`weigh` may read what it makes. Sums must fit; processors differ in what they do if not.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpu_lab._simd.kinds import (
    ARM_VECTORS,
    X86_VECTORS,
    Lanes,
    Vector,
    call_llvm,
    inline,
    pick,
    primitive,
    x86_name,
)
from gpu_lab._simd.shuffles import interleave, interleave_orders, widen

_INSTRUCTIONS = {("int16", "int16"): "pmadd.wd", ("uint8", "int8"): "pmadd.ub.sw"}


def _sums_of(pairs: Vector) -> Vector:
    return Vector(types.Integer.from_bitwidth(2 * pairs.bits), pairs.lanes // 2)


def _halves(builder: Any, value: Any, signed: bool) -> list[Any]:
    """A vector's first half and its second, with lanes twice as wide."""
    half = value.type.count // 2
    wide = ir.VectorType(ir.IntType(2 * value.type.element.width), half)
    extend = builder.sext if signed else builder.zext
    return [extend(pick(builder, value, value, range(i, i + half)), wide) for i in (0, half)]


def _products(builder: Any, a: Vector, first: Any, second: Any) -> list[Any]:
    both = _halves(builder, first, a.letter == "s"), _halves(builder, second, signed=True)
    return [builder.mul(*factors) for factors in zip(*both, strict=True)]


@primitive
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    """a[2i]·b[2i] + a[2i+1]·b[2i+1], for samples that already lie side by side."""
    instruction, result = _INSTRUCTIONS[a.dtype.name, b.dtype.name], _sums_of(a)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if name := x86_name(instruction, a):
            return call_llvm(builder, name, result.llvm, *args)
        low, high = _products(builder, a, *args)
        if ARM_VECTORS:
            return call_llvm(builder, "llvm.aarch64.neon.addp.", result.llvm, low, high)
        return builder.add(*(pick(builder, low, high, range(i, a.lanes, 2)) for i in (0, 1)))

    return result(a, b), emit


@primitive
def pair_up(_: Any, a: Any, b: Any) -> Any:
    """Two vectors of pairs (a[i], b[i]), split as by `interleave`."""
    result, orders = types.UniTuple(a, 2), interleave_orders(a)
    if not X86_VECTORS:
        orders = [order[::2] + order[1::2] for order in orders]

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_tuple(
            builder, result, [pick(builder, args[0], args[1], o) for o in orders]
        )

    return (result(a, b), emit) if a == b else None


@primitive
def weigh(_: Any, pairs: Any, weights: Any) -> Any:
    """Each pair's weighted sum. `weights` is other pairs, or an integer with the first one low."""
    result = _sums_of(pairs)
    factors = Vector(types.Integer.from_bitwidth(pairs.bits), pairs.lanes)
    instruction = _INSTRUCTIONS[pairs.dtype.name, factors.dtype.name]

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        samples, by = args
        if not isinstance(weights, Vector):
            word = context.cast(builder, by, weights, result.dtype)
            two = builder.bitcast(word, Vector(factors.dtype, 2).llvm)
            order = [0, 1] * result.lanes
            by = pick(builder, two, two, order if X86_VECTORS else sorted(order))
        if X86_VECTORS:
            return call_llvm(builder, str(x86_name(instruction, pairs)), result.llvm, samples, by)
        return builder.add(*_products(builder, pairs, samples, by))

    return result(pairs, weights), emit


@inline
def weighted_bytes(a: Lanes, weight_a: int, b: Lanes, weight_b: int) -> tuple[Lanes, Lanes]:
    """The weighted sum of two byte vectors, as the two int16 vectors that `narrow` takes."""
    low, high = pair_up(a, b)
    weights = np.int16(weight_a & 255 | weight_b << 8)
    return weigh(low, weights), weigh(high, weights)


@inline
def pair_up_bytes(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`pair_up` of two byte vectors, widened to int16."""
    if X86_VECTORS:
        low, high = interleave(a, b)
        return widen(low) + widen(high)
    wide_a, wide_b = widen(a), widen(b)
    return pair_up(wide_a[0], wide_b[0]) + pair_up(wide_a[1], wide_b[1])
