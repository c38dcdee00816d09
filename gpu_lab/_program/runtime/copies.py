"""Copies and fills. Each is some rows of bytes, and a plain one is a single row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_lab._program.runtime.allocations import Allocation, Kind
from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Array, Context
from gpu_lab._program.runtime.memory import within

_KINDS = ("HostToHost", "HostToDevice", "DeviceToHost", "DeviceToDevice", "Default")
_DEFAULT = _KINDS.index("Default")
_MOST_ON_HOST = 1 << 34  # bytes; a greater copy is surely a wrong size


class Rows(NamedTuple):
    pointer: int
    pitch: int = 0
    is_fixed: bool = False  # a symbol or an array, which can only be on the device


@api("cudaMemcpy", waits=True, also_async=True)
def memcpy(context: Context, to: Word, source: Word, size: Word, kind: int) -> None:
    _copy(context, Rows(to, size), Rows(source, size), size, 1, kind)


@api("cudaMemcpy2D", waits=True, also_async=True)
def memcpy_2d(
    context: Context,
    to: Word,
    to_pitch: Word,
    source: Word,
    pitch: Word,
    width: Word,
    height: Word,
    kind: int,
) -> None:
    _copy(context, Rows(to, to_pitch), Rows(source, pitch), width, height, kind)


@api("cudaMemcpyToSymbol", waits=True, also_async=True)
def to_symbol(
    context: Context, symbol: Word, source: Word, size: Word, offset: Word, kind: int
) -> None:
    _copy(context, _in_symbol(context, symbol, offset, size), Rows(source, size), size, 1, kind)


@api("cudaMemcpyFromSymbol", waits=True, also_async=True)
def from_symbol(
    context: Context, to: Word, symbol: Word, size: Word, offset: Word, kind: int
) -> None:
    _copy(context, Rows(to, size), _in_symbol(context, symbol, offset, size), size, 1, kind)


@api("cudaMemcpyToArray", waits=True, also_async=True)
def to_array(
    context: Context, array: Word, x: Word, y: Word, source: Word, size: Word, kind: int
) -> None:
    to = _in_array(context, array, (x, y, 0))._replace(pitch=size)
    _copy(context, to, Rows(source, size), size, 1, kind)


@api("cudaMemcpyFromArray", waits=True, also_async=True)
def from_array(
    context: Context, to: Word, array: Word, x: Word, y: Word, size: Word, kind: int
) -> None:
    source = _in_array(context, array, (x, y, 0))._replace(pitch=size)
    _copy(context, Rows(to, size), source, size, 1, kind)


@api("cudaMemcpy2DToArray", waits=True, also_async=True)
def to_array_2d(
    context: Context,
    array: Word,
    x: Word,
    y: Word,
    source: Word,
    pitch: Word,
    width: Word,
    height: Word,
    kind: int,
) -> None:
    to = _in_array(context, array, (x, y, 0), width, height)
    _copy(context, to, Rows(source, pitch), width, height, kind)


@api("cudaMemcpy2DFromArray", waits=True, also_async=True)
def from_array_2d(
    context: Context,
    to: Word,
    pitch: Word,
    array: Word,
    x: Word,
    y: Word,
    width: Word,
    height: Word,
    kind: int,
) -> None:
    source = _in_array(context, array, (x, y, 0), width, height)
    _copy(context, Rows(to, pitch), source, width, height, kind)


@api("cudaMemcpy2DArrayToArray")
def between_arrays(
    context: Context,
    to: Word,
    to_x: Word,
    to_y: Word,
    source: Word,
    x: Word,
    y: Word,
    width: Word,
    height: Word,
    kind: int,
) -> None:
    there = _in_array(context, to, (to_x, to_y, 0), width, height)
    _copy(context, there, _in_array(context, source, (x, y, 0), width, height), width, height, kind)


@api("cudaMemcpy3D", waits=True, also_async=True, handwritten=True)
def memcpy_3d(
    context: Context, to: Word, source: Word, width: Word, height: Word, depth: Word, kind: int
) -> None:
    """Widths and positions count an array's texels where one takes part, and otherwise bytes."""
    sides = [context.host.get(side, "7Q") for side in (to, source)]
    texel = max(array_of(context, side[0]).texel_bytes if side[0] else 1 for side in sides)
    for layer in range(depth):
        there, here = (
            _in_array(context, array, (x * texel, y, z + layer), width * texel, height)
            if array
            else Rows(pointer + ((z + layer) * rows + y) * pitch + x, pitch)
            for array, pointer, pitch, rows, x, y, z in sides
        )
        _copy(context, there, here, width * texel, height, kind)


@api("cudaMemset", also_async=True)
def memset(context: Context, pointer: Word, byte: int, size: Word) -> None:
    memset_2d(context, pointer, size, byte, size, 1)


@api("cudaMemset2D", also_async=True)
def memset_2d(
    context: Context, pointer: Word, pitch: Word, byte: int, width: Word, height: Word
) -> None:
    if width and height:
        rows = Rows(pointer, pitch)
        if _locate(context, rows, width, height, "writes") is None:
            raise Misuse("is given a pointer that is not to device memory")
        for start in _starts(rows, height):
            context.machine.fill(start, byte, width)


@api("cudaMemset3D", also_async=True, handwritten=True)
def memset_3d(
    context: Context,
    pointer: Word,
    pitch: Word,
    rows: Word,
    byte: int,
    width: Word,
    height: Word,
    depth: Word,
) -> None:
    for layer in range(depth if width and height else 0):
        memset_2d(context, pointer + layer * rows * pitch, pitch, byte, width, height)


def array_of(context: Context, handle: int) -> Array:
    if handle not in context.arrays:
        what = "is given an array that was never allocated, or was freed"
        raise Misuse(what, Code.InvalidResourceHandle)
    return context.arrays[handle]


def _in_symbol(context: Context, symbol: int, offset: int, size: int) -> Rows:
    address, whole = context.variable(symbol)
    if offset + size > whole:
        raise Misuse(f"copies {size:,} bytes at byte {offset:,} of a variable that has {whole:,}")
    return Rows(address + offset, size, is_fixed=True)


def _in_array(
    context: Context, handle: int, at: tuple[int, int, int], width: int = 0, height: int = 0
) -> Rows:
    array, (x, y, z) = array_of(context, handle), at
    pitch, rows = array.width * array.texel_bytes, array.height or 1
    if x + width > pitch or y + height > rows or z >= (array.depth or 1):
        raise Misuse(
            f"copies {height:,} rows of {width:,} bytes at {at}, out of the bounds of an array "
            f"with {rows:,} rows of {pitch:,} bytes"
        )
    return Rows(handle + (z * rows + y) * pitch + x, pitch, is_fixed=True)


def _copy(context: Context, to: Rows, source: Rows, width: int, height: int, kind: int) -> None:
    if not 0 <= kind <= _DEFAULT:
        raise Misuse(f"is given {kind}, which is no cudaMemcpyKind", Code.InvalidMemcpyDirection)
    if not width or not height:
        return
    there = _locate(context, to, width, height, "writes")
    here = _locate(context, source, width, height, "reads")
    _check_direction(kind, "destination", to, there, bool(kind & 1))
    _check_direction(kind, "source", source, here, bool(kind & 2))
    if to.pitch == source.pitch == width:
        width, height = width * height, 1
    machine = context.machine
    if here and there and not there.is_shared:
        for end, start in zip(_starts(to, height), _starts(source, height), strict=True):
            machine.copy(end, start, width)
        return
    if here:
        data = np.stack([machine.read(at, width, strict=False) for at in _starts(source, height)])
        _warn_of_unwritten(context, here, source, width, height)
    else:
        data = context.host.read(source.pointer, width, source.pitch, height)
    if there:
        for start, row in zip(_starts(to, height), data, strict=True):
            machine.write(start, row)
    else:
        context.host.write(to.pointer, data, to.pitch)


def _locate(context: Context, rows: Rows, width: int, height: int, verb: str) -> Allocation | None:
    if not rows.pointer:
        raise Misuse(f"{verb} through a null pointer", hint="See whether its allocation failed.")
    if width > rows.pitch:
        what = f"{verb} rows of {width:,} bytes with a pitch of {rows.pitch:,}"
        raise Misuse(what, Code.InvalidPitchValue, "A pitch is in bytes, and at least the width.")
    size = rows.pitch * (height - 1) + width
    allocation = within(context, rows.pointer, size, verb)
    if allocation is None and size > _MOST_ON_HOST:
        raise Misuse(f"{verb} {size:,} bytes of the host's memory")
    if allocation and allocation.kind == Kind.ARRAY and not rows.is_fixed:
        raise Misuse(f"{verb} a CUDA array as if it were a pointer")
    return allocation


def _check_direction(
    kind: int, side: str, rows: Rows, allocation: Allocation | None, on_device: bool
) -> None:
    if kind == _DEFAULT or (allocation and allocation.is_shared) or on_device == bool(allocation):
        return
    raise Misuse(
        f"is told cudaMemcpy{_KINDS[kind]}, but its {side} is "
        f"{allocation.kind.value if allocation else 'host memory'}",
        Code.InvalidMemcpyDirection if rows.is_fixed else Code.InvalidValue,
        "The destination comes first, then the source.",
    )


def _warn_of_unwritten(
    context: Context, allocation: Allocation, rows: Rows, width: int, height: int
) -> None:
    """Only a warning, since padding and unused ends are copied back all the time."""
    if allocation.kind != Kind.VARIABLE and context.fault is None:
        marks = (context.machine.unwritten(start, width) for start in _starts(rows, height))
        if count := sum(map(np.count_nonzero, marks)):
            what = (
                f"reads {count:,} bytes that were never written, of {context.describe(allocation)}"
            )
            hint = "If they are results, see whether the kernel ran and its grid covers them."
            context.report(what, hint, "warning", "uninitialized")


def _starts(rows: Rows, height: int) -> Iterator[int]:
    return (rows.pointer + row * rows.pitch for row in range(height))
