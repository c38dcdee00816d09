"""Numba turns a kernel into object code that depends on nothing but the C library."""

import importlib
import re
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba import cfunc, types
from numba.extending import intrinsic

from gpu_lab._simd.kinds import Pointer, pointer_at
from gpu_lab._simd.target import target_machine

_NEEDS_PYTHON = re.compile(r"_?(Py|NRT_|numba_)")


def llvm_module(
    family: str, name: str, constants: tuple[tuple[str, int], ...], kinds: tuple[str, ...]
) -> llvm.ModuleRef:
    """The kernel behind one C function, `entry(arguments, image, start, stop, scratch)`.

    With no `kinds`, the kernel has that signature itself.
    """
    factory = getattr(importlib.import_module(f"gpu_lab.{family}"), name)
    kernel, unpack = factory(**dict(constants)), _unpacker(kinds)

    def unpacking(arguments: int, image: int, start: int, stop: int, scratch: int) -> None:
        kernel(start, stop, pointer_at(scratch, np.uint8), *unpack(arguments, image))

    entry = unpacking if kinds else kernel
    signature = types.void(*[types.int64] * 5)
    compiled = cfunc(signature, error_model="numpy", forceinline=True, _nrt=False)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    _keep_only(module, compiled.native_name)
    if needed := [f.name for f in module.functions if _NEEDS_PYTHON.match(f.name)]:
        raise TypeError(
            f"{family}.{name} calls {needed[0]}, but a kernel must not allocate or raise "
            "(as range does when its step is not a constant)."
        )
    return module


def machine_code(*kernel: Any) -> bytes:
    return bytes(target_machine().emit_object(llvm_module(*kernel)))


def _keep_only(module: llvm.ModuleRef, entry: str) -> None:
    for value in (*module.functions, *module.global_variables):
        if value.name == entry:
            value.name = "entry"
        elif not value.is_declaration:
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    options = llvm.create_pipeline_tuning_options()
    passes.run(module, llvm.create_pass_builder(target_machine(), options))


def _unpacker(kinds: tuple[str, ...]) -> Any:
    """Reads the kernel's arguments: for each, a 64-bit word and its step from image to image."""
    members = [
        Pointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)
        for kind in kinds
    ]

    @intrinsic
    def unpack(_: Any, arguments: Any, image: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = args[0].type
            words = builder.inttoptr(args[0], word.as_pointer())
            values = []
            for i, member in enumerate(members):
                first, step = (builder.load(builder.gep(words, [word(2 * i + j)])) for j in (0, 1))
                convert = builder.inttoptr if isinstance(member, Pointer) else builder.bitcast
                value = builder.add(first, builder.mul(step, args[1]))
                values.append(convert(value, context.get_value_type(member)))
            return context.make_tuple(builder, signature.return_type, values)

        return types.Tuple(members)(arguments, image), emit

    return unpack
