"""Loads and stores. Indices count the pointer's elements, and nothing need be aligned."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpu_lab._simd.kinds import Vector, primitive

_INDEX = types.intp


def _place(builder: Any, pointer: Any, index: Any, vector: Vector) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), vector.llvm.as_pointer())


def _loader(vector: Vector) -> Any:
    return lambda _, b, __, args: b.load(_place(b, args[0], args[1], vector), align=1)


@primitive
def load(_: Any, pointer: Any, index: Any) -> Any:
    """One register's worth of elements."""
    vector = Vector(pointer.dtype)
    return vector(pointer, _INDEX), _loader(vector)


@primitive
def load_lanes(_: Any, pointer: Any, index: Any, lanes: Any) -> Any:
    """A constant number of elements."""
    vector = Vector(pointer.dtype, lanes.literal_value)
    return vector(pointer, _INDEX, lanes), _loader(vector)


@primitive
def store(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    if vector.dtype != pointer.dtype:
        return None

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.store(args[2], _place(builder, args[0], args[1], vector), align=1)

    return types.void(pointer, _INDEX, vector), emit


def _copy(builder: Any, target: Any, source: Any, count: Any, vector: Vector) -> None:
    with builder.if_then(builder.icmp_signed(">", count, count.type(0))):
        cgutils.raw_memcpy(builder, target, source, count, vector.bits // 8)


@primitive
def load_within(_: Any, pointer: Any, index: Any, size: Any) -> Any:
    """`load`, but elements outside 0..size are not touched and read as 0."""
    vector = Vector(pointer.dtype)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        base, start, size = args
        zero, stop = start.type(0), builder.add(start, start.type(vector.lanes))
        first = builder.select(builder.icmp_signed("<", start, zero), zero, start)
        last = builder.select(builder.icmp_signed(">", stop, size), size, stop)
        count = builder.sub(last, first)
        spare = cgutils.alloca_once(builder, vector.llvm)
        whole = builder.icmp_signed("==", count, count.type(vector.lanes))
        with builder.if_then(builder.not_(whole), likely=False):
            builder.store(vector.llvm(None), spare)
            target = builder.gep(builder.bitcast(spare, base.type), [builder.sub(first, start)])
            _copy(builder, target, builder.gep(base, [first]), count, vector)
        place = builder.select(whole, _place(builder, base, start, vector), spare)
        return builder.load(place, align=1)

    return vector(pointer, _INDEX, _INDEX), emit


@primitive
def store_within(_: Any, pointer: Any, index: Any, vector: Any, size: Any) -> Any:
    """`store`, but elements from `size` on are left alone."""
    if vector.dtype != pointer.dtype:
        return None

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        base, start, value, size = args
        room = builder.sub(size, start)
        fits = builder.icmp_signed(">=", room, room.type(vector.lanes))
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(value, _place(builder, base, start, vector), align=1)
            with part:
                spare = cgutils.alloca_once(builder, vector.llvm)
                builder.store(value, spare)
                _copy(builder, builder.gep(base, [start]), spare, room, vector)

    return types.void(pointer, _INDEX, vector, _INDEX), emit


@primitive
def copy(_: Any, target: Any, source: Any, count: Any) -> Any:
    """`count` elements, between places that do not overlap."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        cgutils.raw_memcpy(builder, *args, target.dtype.bitwidth // 8)

    return (types.void(target, source, _INDEX), emit) if target == source else None


@primitive
def prefetch(_: Any, pointer: Any, index: Any) -> Any:
    """Start fetching a cache line. Any address is safe."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        place = builder.bitcast(builder.gep(args[0], [args[1]]), byte_pointer)
        builder.call(function, [place, flag(0), flag(3), flag(1)])  # to read, keep, as data

    return types.void(pointer, _INDEX), emit
