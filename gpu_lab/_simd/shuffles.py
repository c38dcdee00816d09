"""Moving between lanes, widening and narrowing.

`interleave`, `widen` and `narrow` work within groups of 16 bytes, because crossing them is slow
on x86. `narrow` puts back in order what either of the others took apart.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpu_lab._simd.kinds import (
    ARM_VECTORS,
    X86_VECTORS,
    Vector,
    call_llvm,
    pick,
    primitive,
    x86_name,
)

GROUP_BITS = 128


def _integer(bits: int, letter: str) -> Any:
    return types.Integer.from_bitwidth(bits, signed=letter == "s")


def interleave_orders(vector: Vector) -> list[list[int]]:
    group = GROUP_BITS // vector.bits
    return [
        [
            start + half + i // 2 + i % 2 * vector.lanes
            for start in range(0, vector.lanes, group)
            for i in range(group)
        ]
        for half in (0, group // 2)
    ]


def _interleaved(builder: Any, vector: Vector, a: Any, b: Any) -> list[Any]:
    return [pick(builder, a, b, order) for order in interleave_orders(vector)]


@primitive
def interleave(_: Any, a: Any, b: Any) -> Any:
    """Two vectors of pairs (a[i], b[i]): from the first half of each group, and the second."""
    result = types.UniTuple(a, 2)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, _interleaved(builder, a, *args))

    return (result(a, b), emit) if a == b else None


@primitive
def widen(_: Any, a: Any) -> Any:
    """Unsigned lanes as two vectors of signed ones twice as wide, split as `interleave` does."""
    wide = Vector(_integer(2 * a.bits, "s"), a.lanes // 2)
    result = types.UniTuple(wide, 2)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if X86_VECTORS:
            zeros = a.llvm(None)
            halves = [
                builder.bitcast(h, wide.llvm) for h in _interleaved(builder, a, args[0], zeros)
            ]
        else:  # ARM can fold the widening into the sum or product that follows
            lanes = (pick(builder, args[0], args[0], order[::2]) for order in interleave_orders(a))
            halves = [builder.zext(half, wide.llvm) for half in lanes]
        return context.make_tuple(builder, result, halves)

    return (result(a), emit) if a.letter == "u" else None


@primitive
def narrow(_: Any, low: Any, high: Any, dtype: Any) -> Any:
    """Two vectors of int32 or int16 as one of `dtype`, half as wide, clamped to its range."""
    result = Vector(dtype.instance_type, 2 * low.lanes)
    if low != high or low.letter != "s" or low.bits != 2 * result.bits:
        return None

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        instruction = f"pack{result.letter}s{'wb' if low.bits == 16 else 'dw'}"
        if name := x86_name(instruction, low):
            return call_llvm(builder, name, result.llvm, *args[:2])
        group = GROUP_BITS // low.bits
        order = [
            start + side + i
            for start in range(0, low.lanes, group)
            for side in (0, low.lanes)
            for i in range(group)
        ]
        both = pick(builder, args[0], args[1], order)
        for name, limit in (("smax", result.dtype.minval), ("smin", result.dtype.maxval)):
            limits = both.type([limit] * result.lanes)
            both = call_llvm(builder, f"llvm.{name}.", both.type, both, limits)
        return builder.trunc(both, result.llvm)

    return result(low, high, dtype), emit


def shuffle(order: list[int]) -> Any:
    """Make `f(a, b)`, which gives the listed lanes of `a` and `b` laid end to end."""

    @primitive
    def shuffled(_: Any, a: Any, b: Any) -> Any:
        result = Vector(a.dtype, len(order))
        return result(a, b), lambda _, builder, __, args: pick(builder, args[0], args[1], order)

    return shuffled


@primitive
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """Bytes of `table`, chosen within each group of 16. An index is 0..15, or 128 for zero."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if name := x86_name("pshuf.b", table):
            return call_llvm(builder, name, table.llvm, *args)
        if ARM_VECTORS:
            return call_llvm(builder, "llvm.aarch64.neon.tbl1.", table.llvm, *args)
        result = table.llvm(ir.Undefined)
        for lane in map(cgutils.int32_t, range(table.lanes)):
            index = builder.and_(builder.extract_element(args[1], lane), cgutils.int8_t(15))
            index = builder.add(index, cgutils.int8_t(lane.constant & ~15))
            result = builder.insert_element(result, builder.extract_element(args[0], index), lane)
        zero = table.llvm(None)
        return builder.select(builder.icmp_signed("<", args[1], zero), zero, result)

    return table(table, indices), emit
