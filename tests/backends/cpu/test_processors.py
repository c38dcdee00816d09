"""The CPU kernels for processors other than this one, each in a process of its own."""

import ctypes
import os
import platform
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

from gpu_lab._backends.cpu import compiler, native
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._simd import kinds, lanes, pairs, shuffles, target
from gpu_lab._simd.kernel import kernel
from tests.harness import Example, everywhere, noise

SLOW = pytest.mark.slow
SHAPES = (3, 5), (37, 301), (21, 150, 3)


def same_bytes(names=OPERATIONS):
    for run in map(Example, names):
        for shape in SHAPES:
            everywhere(run, noise(*shape), backends=["cpu"], within=run.tolerance)


def assembly_of(names, listing):
    """`listing(code)` of each kernel of these operations. None is run: it is not for this CPU."""
    listings, idle = [], native.Entry(lambda *_: 0)

    def load(*kernel):
        listings.append(listing(compiler.llvm_module(*kernel)))
        return ctypes.cast(idle, ctypes.c_void_p).value

    native.load = load
    for run in map(Example, names):
        for shape in SHAPES[1:]:
            run(noise(*shape), backend="cpu")
    return listings


def neon(names=OPERATIONS):
    """Numba also compiles for the host, so until it has, ARM's intrinsics pose as functions."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()

    def listing(code):
        code = llvm.parse_assembly(str(code).replace("@posing.", "@llvm.aarch64."))
        code.triple, code.data_layout = machine.triple, str(machine.target_data)
        code.verify()
        return machine.emit_assembly(code)

    def call_llvm(builder, name, result, *args):
        if name.startswith("llvm.aarch64."):
            name = name.replace("llvm.aarch64.", "posing.")
            llvm.add_symbol(f"{name}v{result.count}{result.element.intrinsic_name}", 1)
        return kinds.call_llvm(builder, name, result, *args)

    for module in (lanes, pairs, shuffles):
        module.ARM_VECTORS, module.call_llvm = True, call_llvm
    assembly = "".join(assembly_of(names, listing))
    assert "posing" not in assembly
    assert {"addp", "sqrdmulh", "tbl"} <= set(assembly.split())


def neon_in_brief():
    neon(["bilinear", "unsharp"])


def portable_in_brief():
    same_bytes(["roberts", "bilinear"])


def avx512():
    listings = assembly_of(OPERATIONS, target.target_machine().emit_assembly)
    assert target.instruction_set() == "avx512"
    assert sum("zmm" in listing for listing in listings) >= len(OPERATIONS) - 2


def indexing_a_tuple():
    """A kernel in which no optimiser can prove the index."""

    @kernel()
    def band(top, bottom, scratch, out: kinds.Bytes, index: int):
        out[0] = (top + 5, top + 6, top + 7)[index]

    return band


def test_a_check_of_a_tuples_index_may_stay_in():
    out, indexing = np.zeros(1, np.uint8), CpuKernel("", "indexing_a_tuple")
    indexing.module = __name__
    Cpu(1).launch(indexing, 1, out=out, index=2)
    assert out[0] == 7


def in_child(function, cache, **environment):
    code = f"import {__name__} as tests; tests.{function.__name__}()"
    environment = os.environ | environment | {"GPULAB_CACHE_DIR": str(cache)}
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=root, check=True)


@pytest.mark.parametrize("check", [portable_in_brief, pytest.param(same_bytes, marks=SLOW)])
def test_the_portable_code_gives_the_same_bytes(tmp_path, check):
    in_child(check, tmp_path, GPULAB_VECTOR_BYTES="16")


@pytest.mark.parametrize("check", [neon_in_brief, pytest.param(neon, marks=SLOW)])
def test_the_neon_branches_compile_for_arm(tmp_path, check):
    in_child(check, tmp_path, GPULAB_VECTOR_BYTES="16")


@SLOW
@pytest.mark.parametrize("width", ["32", "64"])
def test_wider_vectors_give_the_same_bytes(tmp_path, width):
    in_child(same_bytes, tmp_path, GPULAB_VECTOR_BYTES=width)


@SLOW
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs Numba for x86")
def test_the_kernels_compile_for_avx512(tmp_path):
    in_child(avx512, tmp_path, NUMBA_CPU_NAME="skylake-avx512", NUMBA_CPU_FEATURES="")
