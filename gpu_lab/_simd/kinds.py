"""The pointer and vector types, and what the other modules need to emit code for them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from gpu_lab._simd.target import instruction_set, vector_bytes

VECTOR_BYTES = vector_bytes()  # 16, 32 or 64
X86_VECTORS = instruction_set() in ("avx2", "avx512")
ARM_VECTORS = instruction_set() == "neon"

_Element = TypeVar("_Element", covariant=True)
_Operator = Callable[..., Any]


class Memory(Protocol[_Element]):
    """Annotates a `Pointer`. Like `Lanes`, it has values only in compiled code."""

    def __getitem__(self, index: Any) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __add__(self, elements: Any) -> Self: ...


class Lanes(Protocol):
    """Annotates a `Vector`. The other operand is one like it, or a number."""

    __add__: _Operator
    __radd__: _Operator
    __sub__: _Operator
    __rsub__: _Operator
    __mul__: _Operator
    __rmul__: _Operator
    __truediv__: _Operator
    __lshift__: _Operator
    __rshift__: _Operator
    __and__: _Operator
    __or__: _Operator
    __xor__: _Operator
    __lt__: _Operator
    __le__: _Operator
    __gt__: _Operator
    __ge__: _Operator


Bytes = Memory[np.uint8]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def inline(function: _Function) -> _Function:
    """Make a function callable from kernels. It must not raise or allocate."""
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    register_jitable(error_model="numpy", **options)(function)
    return function


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM IR. Global and enclosed integers reach it as literals."""
    return intrinsic(prefer_literal=True)(typer)


class Pointer(types.CPointer):
    """`p[i]` reads or writes an element, unchecked; `p + i` points i elements further."""


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int | None = None) -> None:
        self.dtype = dtype
        self.lanes = lanes or VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"{dtype}x{self.lanes}")

    @property
    def llvm(self) -> ir.VectorType:
        if isinstance(self.dtype, types.Float):
            return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.lanes)
        return ir.VectorType(ir.IntType(self.bits), self.lanes)

    @property
    def bits(self) -> int:
        return int(getattr(self.dtype, "bitwidth", 1))

    @property
    def letter(self) -> str:
        """How LLVM's operation names tell float, signed and unsigned apart."""
        if isinstance(self.dtype, types.Float):
            return "f"
        return "s" if getattr(self.dtype, "signed", False) else "u"


register_model(Pointer)(models.PointerModel)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


@type_callable(operator.add)
def _type_pointer_sum(_: Any) -> Any:
    return lambda p, i: p if isinstance(p, Pointer) and isinstance(i, types.Integer) else None


@lower_builtin(operator.add, Pointer, types.Integer)
def _pointer_sum(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)])


@primitive
def pointer_at(_: Any, place: Any, dtype: Any) -> Any:
    """An address, or a pointer of another type, as a pointer to `dtype`."""
    result = Pointer(dtype.instance_type)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convert = builder.bitcast if isinstance(place, Pointer) else builder.inttoptr
        return convert(args[0], context.get_value_type(result))

    return result(place, dtype), emit


def pick(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """The listed lanes of two vectors laid end to end."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, order)


def as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """`value` itself, or a scalar converted and repeated in every lane."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    single = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return pick(builder, single, single, [0] * vector.lanes)


def call_llvm(builder: Any, name: str, result: ir.VectorType, *args: Any) -> Any:
    """Call an LLVM intrinsic; a name that ends in a dot gets the result's type appended."""
    if name.endswith("."):
        name += f"v{result.count}{result.element.intrinsic_name}"
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def x86_name(instruction: str, vector: Vector) -> str | None:
    """The intrinsic for an x86 instruction, if this processor has it for such a vector."""
    size = vector.lanes * vector.bits // 8
    if not X86_VECTORS or size not in (32, VECTOR_BYTES):
        return None
    if size == 32:
        return f"llvm.x86.avx2.{instruction}"
    renamed = {"pmadd.wd": "pmaddw.d", "pmadd.ub.sw": "pmaddubs.w"}
    return f"llvm.x86.avx512.{renamed.get(instruction, instruction)}.512"
