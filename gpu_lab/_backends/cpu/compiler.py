"""Numba turns a kernel into object code that depends on nothing but the C library."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args, get_origin

import llvmlite.binding as llvm
import numpy as np
from numba import cfunc, types
from numba.extending import intrinsic

from gpu_lab._backends.sizes import SIZES
from gpu_lab._simd.kernel import Band
from gpu_lab._simd.kinds import Memory, Pointer, pointer_at
from gpu_lab._simd.target import target_machine

_NEEDS_PYTHON = re.compile(r"_?(Py|NRT_|numba_)")
_REPORTS_ERROR = re.compile(r"_?(Py|numba_|NRT_Free)")
_PICKLED = re.compile(r"\.const\.pickledata\.\w+")


def llvm_module(
    module: str, name: str, constants: Mapping[str, Any], kinds: Mapping[str, str]
) -> llvm.ModuleRef:
    """The kernel behind one C function, `entry(arguments, image, start, stop, scratch)`.

    `kinds` has the type of each argument that the launch gives, such as "uint8*". With none, the
    kernel is such a function itself.
    """
    kernel = getattr(importlib.import_module(module), name)(**constants)
    entry = _entry(name, kernel, kinds) if kinds else kernel
    signature = types.int64(*[types.int64] * 5)
    compiled = cfunc(signature, error_model="numpy", forceinline=True, _nrt=False)(entry)
    code = llvm.parse_assembly(compiled.inspect_llvm())
    _keep_only(code, compiled.native_name)
    _trap_index_errors(code)
    if needed := [
        f.name for f in code.functions if f.is_declaration and _NEEDS_PYTHON.match(f.name)
    ]:
        raise TypeError(
            f"{module}.{name} calls {needed[0]}, but a kernel must not allocate or raise "
            "(as range does when its step is not a constant)."
        )
    return code


def machine_code(*kernel: Any) -> bytes:
    return bytes(target_machine().emit_object(llvm_module(*kernel)))


def _check(name: str, kernel: Band, kinds: Mapping[str, str]) -> None:
    for given in kinds.keys() - kernel.parameters.keys() - {*kernel.scratch_parameters, *SIZES}:
        raise TypeError(f"The kernel {name} has no parameter named {given}.")
    for wanted in {*kernel.parameters, *kernel.scratch_parameters} - kinds.keys():
        raise TypeError(f"The kernel {name} was not given {wanted}.")
    for wanted, annotation in kernel.parameters.items():
        if not re.fullmatch(_pattern(annotation), kinds[wanted]):
            raise TypeError(f"{wanted} of the kernel {name} is {annotation}, not {kinds[wanted]}.")


def _pattern(annotation: Any) -> str:
    """The kinds that suit an annotation. `Memory[Any]` suits a kernel for every sample type."""
    if get_origin(annotation) is Memory:
        (element,) = get_args(annotation)
        return rf"{np.dtype(element)}\*" if element in np.sctypeDict.values() else r"\w+\*"
    return {int: "int64", float: "float64"}.get(annotation, "")


def _entry(name: str, kernel: Band, kinds: Mapping[str, str]) -> Callable[..., int]:
    _check(name, kernel, kinds)
    band, unpack = kernel.function, _unpacker(kinds, list(kernel.parameters))
    scratch_bytes, unpack_sizes = kernel.scratch, _unpacker(kinds, kernel.scratch_parameters)

    def entry(arguments: int, image: int, start: int, stop: int, scratch: int) -> int:
        if scratch == 0:  # the launcher is asking how much to bring
            return scratch_bytes(*unpack_sizes(arguments, image))
        band(start, stop, pointer_at(scratch, np.uint8), *unpack(arguments, image))
        return 0

    return entry


def _keep_only(module: llvm.ModuleRef, entry: str) -> None:
    for value in (*module.functions, *module.global_variables):
        if value.name == entry:
            value.name = "entry"
        elif not value.is_declaration:
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    if not hasattr(passes, "add_global_dead_code_eliminate_pass"):  # Numba 0.61's llvmlite
        passes = llvm.create_module_pass_manager()
        passes.add_global_dce_pass()
        passes.run(module)
        return
    passes.add_global_dead_code_eliminate_pass()
    options = llvm.create_pipeline_tuning_options()
    passes.run(module, llvm.create_pass_builder(target_machine(), options))


def _trap_index_errors(module: llvm.ModuleRef) -> None:
    """Numba checks a tuple's index in a loop, and for some processors LLVM leaves the check in.

    The index is in range, so what would report the error is never reached, and becomes a trap.
    """
    errors = [str(value) for value in module.global_variables if _PICKLED.fullmatch(value.name)]
    if not errors or not all("tuple index out of range" in error for error in errors):
        return
    trap = "define void @{}() {{ call void @llvm.trap() unreachable }}"
    lines = [trap.format(f.name) for f in module.functions if _REPORTS_ERROR.match(f.name)]
    lines += [
        f"@{v.name} = global i8 0" for v in module.global_variables if _REPORTS_ERROR.match(v.name)
    ]
    traps = llvm.parse_assembly("\n".join(["declare void @llvm.trap()", *lines]))
    traps.triple, traps.data_layout = module.triple, module.data_layout
    module.link_in(traps)
    _keep_only(module, "entry")


def _unpacker(kinds: Mapping[str, str], names: Sequence[str]) -> Any:
    """Reads these arguments. Each has a 64-bit word, and its step from image to image."""
    places = [2 * list(kinds).index(name) for name in names]
    members = [
        Pointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)
        for kind in (kinds[name] for name in names)
    ]

    @intrinsic
    def unpack(_: Any, arguments: Any, image: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = args[0].type
            words = builder.inttoptr(args[0], word.as_pointer())
            values = []
            for place, member in zip(places, members, strict=True):
                first, step = (builder.load(builder.gep(words, [word(place + j)])) for j in (0, 1))
                convert = builder.inttoptr if isinstance(member, Pointer) else builder.bitcast
                value = builder.add(first, builder.mul(step, args[1]))
                values.append(convert(value, context.get_value_type(member)))
            return context.make_tuple(builder, signature.return_type, values)

        return types.Tuple(members)(arguments, image), emit

    return unpack
