"""The functions that long launches switch to give the bits of those that all others use."""

import ctypes

import numpy as np
import pytest

from gpu_lab._ptxsim import launch, vectors
from gpu_lab._ptxsim.instructions import forms
from tests.ptxsim.running import needs_nvrtc, run
from tests.ptxsim.worked import WORKED

OPCODES = sorted({case[0] for case in WORKED})
FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
EDGES = [0, 1, -1, 31, 32, 64, 2**31, 2**31 - 1, -(2**63), 0x7F800000, 0x7FC00000, 0x3F000000]


@pytest.mark.parametrize(
    "opcodes", [OPCODES[::8], pytest.param(OPCODES, marks=pytest.mark.slow)], ids=["some", "all"]
)
def test_both_kinds_of_function_agree(opcodes):
    random, plain, quick = (
        np.random.default_rng(0),
        forms.compiled(opcodes),
        vectors.compiled(opcodes),
    )
    assert len(quick) > len(opcodes) / 2
    for opcode, address in quick.items():
        for lanes in (2**32 - 1, 0x12345678) * 4:
            words = random.integers(-(2**63), 2**63, (9, 32))
            words = np.where(random.random((9, 32)) < 0.5, random.choice(EDGES, (9, 32)), words)
            results, rows = [words.copy(), words.copy()], np.arange(9, dtype=np.int32)
            rows[len(forms.find(opcode).results)] = 0  # a source may be a result too
            for function, registers in zip((plain[opcode], address), results, strict=True):
                FUNCTION(function)(registers.ctypes.data, rows.ctypes.data, lanes)
            if "f64" in opcode:  # which NaN comes out is not defined
                for registers in results:
                    registers[np.isnan(registers.view(float))] = -1
            np.testing.assert_array_equal(*results, err_msg=opcode)


@needs_nvrtc
def test_a_launch_may_switch_in_the_middle(monkeypatch):
    monkeypatch.setattr(launch, "_PAUSE_EVERY", 2000)
    monkeypatch.setattr(launch, "_LONG", 1)
    body = "unsigned x = 1; for (int i = 0; i < 999 * t; ++i) x *= 3 + data[t]; data[t] = x % 1000;"
    assert run(body) == [pow(3, 999 * t, 2**32) % 1000 for t in range(32)]
