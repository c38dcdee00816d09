"""Work within each lane: `+ - * / << >> & | ^`, comparisons, and the functions below.

Float operations are IEEE's, one rounding each, and are never fused or reordered.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from gpu_lab._simd.kinds import (
    ARM_VECTORS,
    Vector,
    as_vector,
    call_llvm,
    primitive,
    x86_name,
)

# The instruction for signed, unsigned and float lanes.
_OPERATORS = {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": (None, None, "fdiv"),
    "lshift": ("shl", "shl", None),
    "rshift": ("ashr", "lshr", None),
    "and": ("and_", "and_", None),
    "or": ("or_", "or_", None),
    "xor": ("xor", "xor", None),
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_COMPARE_WITH = {"s": "icmp_signed", "u": "icmp_unsigned", "f": "fcmp_ordered"}


def _common(*kinds: Any) -> Vector | None:
    """The one vector type among the operands, if all others are numbers."""
    others = {kind for kind in kinds if not isinstance(kind, types.Number)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, Vector) else None


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _common(*signature.args)
        assert vector is not None
        operands = zip(args, signature.args, strict=True)
        return emit(builder, vector, *(as_vector(context, builder, *o, vector) for o in operands))

    return lower


def _define(function: Any, result: Callable[[Vector], Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: (v := _common(a, b)) and result(v))
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(_lowering(emit))


def _define_operator(name: str, instructions: dict[str, str | None]) -> None:
    for function in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
        _define(
            function,
            lambda vector: instructions[vector.letter] and vector,
            lambda builder, v, a, b: getattr(builder, str(instructions[v.letter]))(a, b),
        )


def _define_comparison(name: str, symbol: str) -> None:
    _define(
        getattr(operator, name),
        lambda vector: Vector(types.boolean, vector.lanes),
        lambda builder, v, a, b: getattr(builder, _COMPARE_WITH[v.letter])(symbol, a, b),
    )


for _name, _instructions in _OPERATORS.items():
    _define_operator(_name, dict(zip("suf", _instructions, strict=True)))
for _name, _symbol in _COMPARISONS.items():
    _define_comparison(_name, _symbol)


def _binary(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A function of two like operands, from `emit(builder, vector, a, b)`."""

    def typer(_: Any, a: Any, b: Any) -> Any:
        return (vector := _common(a, b)) and (vector(a, b), _lowering(emit))

    typer.__name__ = emit.__name__
    return primitive(typer)


def _unary(emit: Callable[..., Any]) -> Callable[..., Any]:
    def typer(_: Any, a: Any) -> Any:
        return a(a), _lowering(emit)

    typer.__name__ = emit.__name__
    return primitive(typer)


@_binary
def minimum(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return builder.select(getattr(builder, _COMPARE_WITH[vector.letter])("<", a, b), a, b)


@_binary
def maximum(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return builder.select(getattr(builder, _COMPARE_WITH[vector.letter])(">", a, b), a, b)


@_binary
def add_saturated(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.{vector.letter}add.sat.", vector.llvm, a, b)


@_binary
def subtract_saturated(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.{vector.letter}sub.sat.", vector.llvm, a, b)


def _wide_product(builder: Any, vector: Vector, a: Any, b: Any, bias: int, shift: int) -> Any:
    wide = ir.VectorType(ir.IntType(2 * vector.bits), vector.lanes)
    extend = builder.sext if vector.letter == "s" else builder.zext
    product = builder.add(builder.mul(extend(a, wide), extend(b, wide)), wide([bias] * wide.count))
    return builder.trunc(builder.lshr(product, wide([shift] * wide.count)), vector.llvm)


@_binary
def multiply_high(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    """The upper half of the double-width product."""
    instruction = "pmulh.w" if vector.letter == "s" else "pmulhu.w"
    if vector.bits == 16 and (name := x86_name(instruction, vector)):
        return call_llvm(builder, name, vector.llvm, a, b)
    return _wide_product(builder, vector, a, b, 0, vector.bits)


@_binary
def multiply_rounded(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    """(a·b + 2¹⁴) >> 15, for int16. They must not both be −32768."""
    if ARM_VECTORS:
        return call_llvm(builder, "llvm.aarch64.neon.sqrdmulh.", vector.llvm, a, b)
    if name := x86_name("pmul.hr.sw", vector):
        return call_llvm(builder, name, vector.llvm, a, b)
    return _wide_product(builder, vector, a, b, 1 << 14, 15)


@_unary
def absolute(builder: Any, vector: Vector, a: Any) -> Any:
    if vector.letter == "f":
        return call_llvm(builder, "llvm.fabs.", vector.llvm, a)
    return call_llvm(builder, "llvm.abs.", vector.llvm, a, ir.IntType(1)(0))


@_unary
def square_root(builder: Any, vector: Vector, a: Any) -> Any:
    return call_llvm(builder, "llvm.sqrt.", vector.llvm, a)


@primitive
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where a comparison held, `other` in the rest."""
    if (vector := _common(chosen, other)) is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (as_vector(context, builder, args[i], signature.args[i], vector) for i in (1, 2))
        return builder.select(args[0], a, b)

    return vector(mask, chosen, other), emit


@primitive
def splat(_: Any, value: Any, dtype: Any) -> Any:
    """A register with `value` in every lane."""
    vector = Vector(dtype.instance_type)
    return vector(value, dtype), lambda c, b, _, args: as_vector(c, b, args[0], value, vector)


@primitive
def lane_numbers(_: Any, dtype: Any) -> Any:
    """A register of 0, 1, 2, …"""
    vector = Vector(dtype.instance_type)
    return vector(dtype), lambda *_: vector.llvm(list(range(vector.lanes)))


@primitive
def convert(_: Any, source: Any, dtype: Any) -> Any:
    """Each lane as another type, as C converts: integers wrap, and floats are truncated."""
    result = Vector(dtype.instance_type, source.lanes)
    grows = result.bits > source.bits
    if source.letter == "f":
        name = ("fpext" if grows else "fptrunc") if result.letter == "f" else "fptosi"
    elif result.letter == "f":
        name = f"{source.letter}itofp"
    else:
        name = ("sext" if source.letter == "s" else "zext") if grows else "trunc"
    return result(source, dtype), lambda _, b, __, args: getattr(b, name)(args[0], result.llvm)


@primitive
def view(_: Any, source: Any, dtype: Any) -> Any:
    """The same bits as lanes of another type."""
    element = dtype.instance_type
    result = Vector(element, source.lanes * source.bits // element.bitwidth)
    return result(source, dtype), lambda _, b, __, args: b.bitcast(args[0], result.llvm)
