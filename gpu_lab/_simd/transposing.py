"""Turning rows into lanes and back, for work along a row that neighbours cannot share."""

from typing import Any

from llvmlite import ir
from numba import types

from gpu_lab._simd.kinds import Vector, pick, primitive

GROUP_BYTES = 16  # shuffles are cheap within such a group


def _place(builder: Any, base: Any, step: Any, count: int, kind: ir.VectorType) -> Any:
    offset = builder.mul(step, step.type(count))
    return builder.bitcast(builder.gep(base, [offset]), kind.as_pointer())


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """N vectors whose groups hold N lanes, with each N×N square transposed."""
    size, lanes = len(vectors), vectors[0].type.count
    zips = [
        [i // size * size + half + i % size // 2 + i % 2 * lanes for i in range(lanes)]
        for half in (0, size // 2)
    ]
    for _ in range(size.bit_length() - 1):
        pairs = zip(vectors[: size // 2], vectors[size // 2 :], strict=True)
        vectors = [pick(builder, a, b, order) for a, b in pairs for order in zips]
    return vectors


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [pick(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _shapes(pointer: Any) -> tuple[Vector, Vector]:
    return Vector(pointer.dtype), Vector(pointer.dtype, GROUP_BYTES * 8 // pointer.dtype.bitwidth)


@primitive
def to_lanes(_: Any, target: Any, line: Any, strip: Any, step: Any) -> Any:
    """target[i·step + k] = line[k·strip + i], for a register's worth of k and a group's of i."""
    whole, group = _shapes(line)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        parts = [
            builder.load(_place(builder, args[1], args[2], lane, group.llvm), align=1)
            for lane in range(whole.lanes)
        ]
        vectors = [_joined(builder, parts[i :: group.lanes]) for i in range(group.lanes)]
        for i, vector in enumerate(_transposed(builder, vectors)):
            place = _place(builder, args[0], args[3], i, whole.llvm)
            builder.store(vector, place, align=1)

    return types.void(target, line, types.intp, types.intp), emit


@primitive
def from_lanes(_: Any, source: Any, line: Any, strip: Any) -> Any:
    """The reverse of `to_lanes`, for vectors that lie end to end."""
    whole, group = _shapes(line)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        step = args[2].type(whole.lanes)
        places = (_place(builder, args[0], step, i, whole.llvm) for i in range(group.lanes))
        vectors = _transposed(builder, [builder.load(place, align=1) for place in places])
        for lane in range(whole.lanes):
            vector, first = vectors[lane % group.lanes], lane // group.lanes * group.lanes
            part = pick(builder, vector, vector, range(first, first + group.lanes))
            builder.store(part, _place(builder, args[1], args[2], lane, group.llvm), align=1)

    return types.void(source, line, types.intp), emit
