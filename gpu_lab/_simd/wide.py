"""For vectors of any length. LLVM spreads one that is longer than a register over several."""

from typing import Any

from llvmlite import ir
from numba import types

from gpu_lab._simd.kinds import as_vector, call_llvm, primitive


@primitive
def filled(_: Any, like: Any, value: Any) -> Any:
    """A vector of the same type as `like`, with `value` in every lane."""
    return like(like, value), lambda c, b, _, args: as_vector(c, b, args[1], value, like)


@primitive
def floor(_: Any, a: Any) -> Any:
    return a(a), lambda _, builder, __, args: call_llvm(builder, "llvm.floor.", a.llvm, args[0])


@primitive
def count_true(_: Any, mask: Any) -> Any:
    """In how many lanes a comparison held."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.lanes))
        return builder.zext(builder.ctpop(bits), ir.IntType(64))

    return types.int64(mask), emit
