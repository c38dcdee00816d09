"""The CPU kernels for processors other than this one, each in a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

from gpu_lab._backends.cpu import pool
from gpu_lab._runtime.operation import OPERATIONS
from gpu_lab._simd import target
from tests.harness import Example, everywhere, noise

SHAPES = (3, 5), (37, 301), (21, 150, 3)


def same_bytes(names=OPERATIONS):
    for run in map(Example, names):
        for shape in SHAPES:
            everywhere(run, noise(*shape), backends=["cpu"], within=run.tolerance)


def keep_assembly(machine):
    """Have each kernel that is compiled from now on also go through `machine`."""
    from gpu_lab._backends.cpu import compiler

    listings = []

    def machine_code(*kernel):
        module = compiler.llvm_module(*kernel)
        other = module.clone()
        other.triple, other.data_layout = machine.triple, str(machine.target_data)
        listings.append(machine.emit_assembly(other))
        return target.target_machine().emit_object(module)

    compiler.machine_code = machine_code
    return listings


def arm(names=OPERATIONS):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    listings = keep_assembly(machine)
    same_bytes(names)
    assert sum(".16b" in listing for listing in listings) >= len(names)


def arm_in_brief():
    arm(["roberts", "bilinear"])


def avx512():
    listings = keep_assembly(target.target_machine())
    pool.run = lambda *_: None  # this processor may lack the instructions
    for run in map(Example, OPERATIONS):
        run(noise(*SHAPES[1]), backend="cpu")
    assert target.instruction_set() == "avx512"
    assert sum("zmm" in listing for listing in listings) >= len(OPERATIONS) - 2


def in_child(function, cache, **environment):
    code = f"import {__name__} as tests; tests.{function.__name__}()"
    environment = os.environ | environment | {"GPULAB_CACHE_DIR": str(cache)}
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=root, check=True)


@pytest.mark.parametrize("check", [arm_in_brief, pytest.param(arm, marks=pytest.mark.slow)])
def test_the_portable_code_gives_the_same_bytes_and_compiles_for_arm(tmp_path, check):
    in_child(check, tmp_path, GPULAB_VECTOR_BYTES="16")


@pytest.mark.slow
@pytest.mark.parametrize("width", ["32", "64"])
def test_wider_vectors_give_the_same_bytes(tmp_path, width):
    in_child(same_bytes, tmp_path, GPULAB_VECTOR_BYTES=width)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs Numba for x86")
def test_the_kernels_compile_for_avx512(tmp_path):
    in_child(avx512, tmp_path, NUMBA_CPU_NAME="skylake-avx512", NUMBA_CPU_FEATURES="")
