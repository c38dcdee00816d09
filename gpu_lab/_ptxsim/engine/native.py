"""The few things that the simulator's Numba code needs and Python cannot say."""

from functools import partial
from typing import Any

import numba.extending
from llvmlite import ir
from numba import types

intrinsic: Any = numba.extending.intrinsic

_I64 = ir.IntType(64)

# Nothing here allocates, and counting references to arrays would cost more than the work.
jit: Any = partial(numba.njit, _nrt=False, no_cfunc_wrapper=True, error_model="numpy")
native = jit(no_cpython_wrapper=True)


class Fault(Exception):
    """The kernel did something undefined. The launch's state says what."""


@native
def fail(state: Any, fault: int, thread: int, address: int, other: int) -> None:
    state.fault = fault
    state.fault_thread = thread
    state.fault_address = address
    state.fault_other = other
    raise Fault


def _pointer_maker(element: Any) -> Any:
    def pointer(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return intrinsic(pointer)


bytes_at = _pointer_maker(types.uint8)
words_at = _pointer_maker(types.int64)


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
