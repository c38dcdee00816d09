"""Operations on a whole row of 32 words, written as vector instructions. Masks name lanes."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpu_lab._ptxsim.engine.native import intrinsic
from gpu_lab._ptxsim.layout import WARP

_I32, _I64 = ir.IntType(32), ir.IntType(64)
ROW = ir.VectorType(_I64, WARP)
_INDICES = ir.VectorType(_I32, WARP)


def blend(builder: ir.IRBuilder, row: Any, lanes: Any, values: Any) -> None:
    """Store `values` in some lanes of the row at a pointer."""
    whole = builder.icmp_unsigned("==", lanes, _I64(2**WARP - 1))
    with builder.if_else(whole) as (all_lanes, some_lanes):
        with all_lanes:
            builder.store(values, row, align=8)
        with some_lanes:
            bits = builder.and_(_spread(builder, lanes), ROW([1 << lane for lane in range(WARP)]))
            chosen = builder.icmp_unsigned("!=", bits, ROW(None))
            builder.store(builder.select(chosen, values, _load(builder, row)), row, align=8)


def _load(builder: ir.IRBuilder, row: Any) -> Any:
    return builder.load(row, align=8, typ=ROW)


def _spread(builder: ir.IRBuilder, value: Any) -> Any:
    first = builder.insert_element(ROW(None), value, _I32(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _reduce(builder: ir.IRBuilder, operation: str, words: Any) -> Any:
    name, kind = f"llvm.vector.reduce.{operation}.v{WARP}i64", ir.FunctionType(_I64, [ROW])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [words])


def _generator(write: Callable[..., Any]) -> Callable[..., Any]:
    """Hand `write` the builder, a pointer for each array and a word for each number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            builder.bitcast(
                context.make_array(kind)(context, builder, value).data, ROW.as_pointer()
            )
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        result = write(builder, *values)
        if result is None:
            return context.get_dummy_value()
        return result if result.type == _I64 else builder.zext(builder.bitcast(result, _I32), _I64)

    return generate


@intrinsic
def within(typing: Any, row: Any, start: Any, reach: Any) -> Any:
    """The lanes whose words lie from `start` to `start + reach`, which is no less."""

    def write(builder: ir.IRBuilder, row: Any, start: Any, reach: Any) -> Any:
        distance = builder.sub(_load(builder, row), _spread(builder, start))
        return builder.icmp_unsigned("<=", distance, _spread(builder, reach))

    return types.int64(row, types.int64, types.int64), _generator(write)


@intrinsic
def having(typing: Any, row: Any, bits: Any) -> Any:
    """The lanes whose words have any of these bits."""

    def write(builder: ir.IRBuilder, row: Any, bits: Any) -> Any:
        kept = builder.and_(_load(builder, row), _spread(builder, bits))
        return builder.icmp_unsigned("!=", kept, ROW(None))

    return types.int64(row, types.int64), _generator(write)


@intrinsic
def steps(typing: Any, row: Any, size: Any) -> Any:
    """How often the words pass into a new piece of `size` bytes; negative if they ever fall."""

    def write(builder: ir.IRBuilder, row: Any, size: Any) -> Any:
        words = _load(builder, row)
        earlier = builder.shuffle_vector(words, words, _INDICES([0, *range(WARP - 1)]))
        far = builder.icmp_signed(">=", builder.xor(words, earlier), _spread(builder, size))
        count = builder.neg(_reduce(builder, "add", builder.sext(far, ROW)))
        signs = _reduce(builder, "or", builder.or_(words, builder.sub(words, earlier)))
        return builder.or_(count, builder.ashr(signs, _I64(63)))

    return types.int64(row, types.int64), _generator(write)


@intrinsic
def all_bits(typing: Any, row: Any) -> Any:
    """The bits that any lane's word has."""
    return types.int64(row), _generator(lambda b, row: _reduce(b, "or", _load(b, row)))


@intrinsic
def assign(typing: Any, row: Any, lanes: Any, value: Any) -> Any:
    """`row[lanes] = value`"""

    def write(builder: ir.IRBuilder, row: Any, lanes: Any, value: Any) -> None:
        blend(builder, row, lanes, _spread(builder, value))

    return types.none(row, types.int64, types.int64), _generator(write)


@intrinsic
def add(typing: Any, row: Any, lanes: Any, source: Any, value: Any, bits: Any) -> Any:
    """`row[lanes] = source[lanes] + value & bits`"""

    def write(builder: Any, row: Any, lanes: Any, source: Any, value: Any, bits: Any) -> None:
        total = builder.add(_load(builder, source), _spread(builder, value))
        blend(builder, row, lanes, builder.and_(total, _spread(builder, bits)))

    return types.none(row, types.int64, source, types.int64, types.int64), _generator(write)


@intrinsic
def extend(typing: Any, row: Any, source: Any, sign: Any) -> Any:
    """`row[:] = source`, with the bit `sign` copied to all above it."""

    def write(builder: ir.IRBuilder, row: Any, source: Any, sign: Any) -> None:
        signs = _spread(builder, sign)
        builder.store(builder.sub(builder.xor(_load(builder, source), signs), signs), row, align=8)

    return types.none(row, source, types.int64), _generator(write)
