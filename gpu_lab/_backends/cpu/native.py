"""A CPU kernel as a C function: compiled once, and from then on loaded without Numba."""

import ctypes
import logging
import threading
from collections.abc import Mapping
from typing import Any

from gpu_lab._backends.cpu import cache
from gpu_lab._base.compiling import compiling
from gpu_lab._base.deferred import deferred
from gpu_lab._base.undisturbed import undisturbed
from gpu_lab._simd import target

llvmlite, llvm = deferred("llvmlite"), deferred("llvmlite.binding")

Entry = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)

_log = logging.getLogger("gpu_lab")
_lock = threading.RLock()


def load(module: str, name: str, constants: Mapping[str, Any], kinds: Mapping[str, str]) -> int:
    """The address of a kernel's `Entry`. The arguments are those of `compiler.llvm_module`."""
    with undisturbed(), _lock:
        machine = llvm.get_process_triple(), target.processor(), target.forced_vector_bytes()
        path = cache.path_for(module, name, constants, kinds, machine, llvmlite.__version__)
        if (code := cache.read(path)) is None:
            _log.info("Compiling for this processor; later runs skip this.")
            with compiling():
                from gpu_lab._backends.cpu import compiler  # Numba takes a second to import

                code = compiler.machine_code(module, name, constants, kinds)
            cache.write(path, code, module, compiler.__name__)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        address = engine.get_function_address("entry")
        engine.detach()  # never unmapped: a pool thread may be in it when Python exits
        return int(address)
