"""Mangled names, written out by the rules of the Itanium C++ ABI."""

import pytest

from gpu_lab._ptxsim import demangle, signature

pytest.importorskip("pycxxfilt")


@pytest.mark.parametrize(
    ("symbol", "name", "parameters"),
    [
        ("plain", "plain", None),
        ("_Zx", "_Zx", None),
        ("_Z1kv", "k", []),
        ("_Z4blurPKhPhii", "blur", ["unsigned char const*", "unsigned char*", "int", "int"]),
        ("_Z3sumIfLj256ELb1EEvPT_", "sum<float, 256, true>", ["float*"]),
        ("_Z1kI4PairIihEEvT_", "k<Pair<int, unsigned char>>", ["Pair<int, unsigned char>"]),
        ("_ZN3lab1kEPFiiiE", "lab::k", ["int (*)(int, int)"]),
        ("_ZN12_GLOBAL__N_11kEi", "k", ["int"]),
    ],
)
def test_kernels(symbol, name, parameters):
    assert (demangle(symbol), signature(symbol)) == (name, parameters)


@pytest.mark.parametrize(
    "symbol",
    ["tile", "_ZL4tile", "_ZZ4blurE4tile", "_ZZ1kILi16EEvPfE4tile_0", "_ZN11_INTERNAL_a4tileE"],
)
def test_variables(symbol):
    assert demangle(symbol) == "tile"
