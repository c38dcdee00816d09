"""The processor that the CPU kernels are compiled for."""

import os
from functools import cache
from typing import Any

from gpu_lab._base.deferred import deferred

llvm = deferred("llvmlite.binding")

_PROBE = """
define void @probe(<64 x i8>* %p) {
  %v = load <64 x i8>, <64 x i8>* %p
  %sum = add <64 x i8> %v, %v
  store <64 x i8> %sum, <64 x i8>* %p
  ret void
}"""


@cache
def processor() -> tuple[str, str]:
    """LLVM's name and feature list for this machine, or as Numba's variables have them.

    Numba makes machine code of each kernel too, and LLVM aborts on an instruction that it lacks.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else _host_features()
    if os.environ.get("NUMBA_ENABLE_AVX") == "0" and "NUMBA_CPU_FEATURES" not in os.environ:
        features += ",-avx" if llvm.get_process_triple().startswith("x86") else ""
    return name or llvm.get_host_cpu_name(), features.lstrip(",")


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system
        return ""


def target_machine() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The same choice as Numba's own JIT makes.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def instruction_set() -> str:
    """One of "avx512", "avx2" and "neon", whose own instructions kernels use, or "portable"."""
    if forced_vector_bytes():
        return "portable"
    if llvm.get_process_triple().startswith(("aarch64", "arm64")):
        return "neon"
    assembly = target_machine().emit_assembly(llvm.parse_assembly(_PROBE))
    sums = " ".join(line for line in assembly.splitlines() if "vpaddb" in line)
    return "avx512" if "zmm" in sums else "avx2" if "ymm" in sums else "portable"


def forced_vector_bytes() -> int:
    """GPULAB_VECTOR_BYTES (16, 32 or 64) runs the portable code at another processor's width."""
    width = os.environ.get("GPULAB_VECTOR_BYTES")
    return int(width) if width in ("16", "32", "64") else 0


def vector_bytes() -> int:
    return forced_vector_bytes() or {"avx512": 64, "avx2": 32}.get(instruction_set(), 16)
