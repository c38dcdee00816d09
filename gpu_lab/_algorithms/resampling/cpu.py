"""Vectors whose groups of 16 bytes come from different places. `windows.py` has the idea."""

from typing import Any

from numba import types

from gpu_lab._algorithms.resampling.windows import GROUP
from gpu_lab._simd.kinds import VECTOR_BYTES, Bytes, Pointer, Vector, inline, pick, primitive
from gpu_lab._simd.memory import copy

GROUPS = VECTOR_BYTES // GROUP  # in a vector


@primitive
def load_groups(_: Any, pointer: Any, starts: Any) -> Any:
    """Group g is the bytes from `starts[g]` on; or from g·starts on, if that is a number."""
    group = Vector(types.uint8, GROUP).llvm

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        parts = []
        for g in range(GROUPS):
            if isinstance(starts, Pointer):
                start = builder.load(builder.gep(args[1], [args[1].type.pointee(g)]))
            else:
                start = builder.mul(args[1], args[1].type(g))
            place = builder.bitcast(builder.gep(args[0], [start]), group.as_pointer())
            parts.append(builder.load(place, align=1))
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [pick(builder, parts[i], parts[i + 1], both) for i in range(0, len(parts), 2)]
        return parts[0]

    return Vector(types.uint8)(pointer, starts if isinstance(starts, Pointer) else types.intp), emit


@inline
def readable(image: Bytes, size: int, start: int, count: int, spare: Bytes) -> Bytes:
    """`count` bytes from `start` on. Windows overhang their row, so the image's end is a copy."""
    if start + count <= size:
        return image + start
    copy(spare, image + start, size - start)
    return spare
