"""Operations on a whole row of 32 words, written as vector instructions. Masks name lanes."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from gpu_lab._ptxsim.engine.native import intrinsic
from gpu_lab._ptxsim.layout import WARP

_I32, _I64 = ir.IntType(32), ir.IntType(64)
ROW = ir.VectorType(_I64, WARP)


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
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, WARP)(None))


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
        holds = write(builder, *values)
        if holds is None:
            return context.get_dummy_value()
        return builder.zext(builder.bitcast(holds, _I32), _I64)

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
