"""The few things that the simulator's Numba code needs and Python cannot say."""

from functools import partial
from typing import Any

import numba.extending
from llvmlite import ir
from numba import types

from gpu_lab._base.compiling import compiling
from gpu_lab._ptxsim import layout

intrinsic: Any = numba.extending.intrinsic

_I64 = ir.IntType(64)
_REPORT_WORDS = len(layout.REPORT_FIELDS)


def jit(function: Any, **options: Any) -> Any:
    """Nothing here allocates, and counting references to arrays would cost more than the work."""
    options |= {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    with compiling():
        return numba.njit(function, **options)


def entry_point(function: Any) -> Any:
    """For Python to call, always with the same types. The first call compiles it, or loads it."""
    try:
        dispatcher = jit(function, cache=True, nogil=True)
    except RuntimeError:  # no folder that the cache can be written to
        dispatcher = jit(function, nogil=True)

    def call(*args: Any) -> Any:
        if not dispatcher.signatures:
            with compiling():
                dispatcher.compile(tuple(map(numba.typeof, args)))
        return dispatcher(*args)

    return call


def native(function: Any, **options: bool) -> Any:
    """Compile a helper once for all callers, and not again for each constant that one passes."""
    dispatcher = jit(function, no_cpython_wrapper=True, **options)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(types.unliteral, args)), kws
    )
    return dispatcher


inlined = partial(native, forceinline=True)


class Fault(Exception):
    """The kernel cannot go on. The launch's state says why."""


@native
def fail(state: Any, fault: int, thread: int, address: int, other: int) -> None:
    state.fault = fault
    state.fault_thread = thread
    state.fault_address = address
    state.fault_other = other
    raise Fault


@native
def report(state: Any, op: Any, fault: int, thread: int, address: int, other: int) -> None:
    """Note a fault that the launch outlives, unless this instruction has had it before."""
    if not op.reported >> fault & 1:
        op.reported |= 1 << fault
        row = words_at(state.reports + 8 * _REPORT_WORDS * state.report_count)
        row[0], row[1], row[2] = op.index, fault, state.block
        row[3], row[4], row[5] = thread, address, other
        state.report_count += 1


def _pointer_maker(element: Any) -> Any:
    def pointer(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return intrinsic(pointer)


bytes_at = _pointer_maker(types.uint8)
words_at = _pointer_maker(types.int64)
shorts_at = _pointer_maker(types.uint16)
ints_at = _pointer_maker(types.uint32)


@intrinsic
def lowest(typing: Any, lanes: Any) -> Any:
    """The lowest lane of a mask that is not empty."""
    return types.int64(types.int64), lambda _, builder, __, a: builder.cttz(a[0], ir.IntType(1)(1))


@intrinsic
def population(typing: Any, lanes: Any) -> Any:
    """How many lanes a mask holds."""
    return types.int64(types.int64), lambda _, builder, __, a: builder.ctpop(a[0])


@intrinsic
def compute(typing: Any, instruction: Any, registers: Any, lanes: Any) -> Any:
    """Call an instruction's function from `forms` on some lanes, at least one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        record, array, mask = arguments
        data = context.make_array(registers)(context, builder, array).data
        where = builder.add(builder.ptrtoint(record, _I64), _I64(instruction.offset("function")))
        kind = ir.FunctionType(ir.VoidType(), [data.type, record.type, _I64])
        address = builder.load(builder.inttoptr(where, _I64.as_pointer()))
        builder.call(builder.inttoptr(address, kind.as_pointer()), [data, record, mask])
        return context.get_dummy_value()

    return types.none(instruction, registers, types.int64), generate
