"""`printf`, `assert`, the heap, and instructions that the simulator lacks."""

import ctypes
import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_lab._ptxsim import Machine, SimulatorError, services
from gpu_lab._ptxsim.printf import formatted
from tests.ptxsim.features import compiled, only_finding, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc

NUMBERS = (
    st.tuples(
        st.sampled_from(["d", "i", "u", "o", "x", "X", "hd", "hhu"]),
        st.integers(-(2**31), 2**31 - 1).map(ctypes.c_int),
    )
    | st.tuples(
        st.sampled_from(["lld", "llu", "zx"]), st.integers(-(2**63), 2**63 - 1).map(ctypes.c_int64)
    )
    | st.tuples(st.sampled_from("eEfFgGaA"), st.floats(allow_nan=False).map(ctypes.c_double))
)


@pytest.mark.skipif(sys.platform != "linux", reason="the witness is Linux's C library")
@given(
    st.text("-+ #0", max_size=3),
    st.sampled_from(["", "1", "12"]),
    st.sampled_from(["", ".", ".2", ".15"]),
    NUMBERS,
)
def test_formats_agree_with_the_c_library(flags, width, precision, number):
    kind, value = number
    template, text = (
        f"<%{flags}{width}{precision}{kind}>".encode(),
        ctypes.create_string_buffer(512),
    )
    ctypes.CDLL(None).snprintf(text, 512, template, value)
    assert formatted(template, lambda at, size: bytes(value), None) == (text.value, 1)


def test_a_star_takes_its_number_from_the_arguments():
    data = struct.pack("<iid", -7, 2, 3.14159)
    assert formatted(b"%*.*f|%y", lambda at, size: data[at : at + size], None) == (b"3.14   |%y", 3)


def test_printf_goes_in_the_order_of_blocks_and_threads():
    module = compiled(
        r"""char own[3] = {char('a' + t), 'z', 0};
        if (t % 33 == 0) data[t] = printf("%d.%d %c|%5s|%-3.1s|%.2f %lld 100%%\n",
            blockIdx.x, t, 'x', "hi", own + t / 33, t / 4.0f, -1LL << 40);
        if (t == 33) printf("é\n");""".replace("data[t]", "data[blockIdx.x * 64 + t]")
    )
    data = np.zeros(128, np.int32)
    result = outcome(module, data, grid=2, block=64)
    lines = "{0}.0 x|   hi|a  |0.00 {1} 100%\n{0}.33 x|   hi|z  |8.25 {1} 100%\né\n"
    assert result.output == lines.format(0, -(2**40)) + lines.format(1, -(2**40))
    assert (data[0], result.findings) == (7, ())  # CUDA's printf returns how many arguments


def test_output_is_cut_at_a_limit(monkeypatch):
    monkeypatch.setattr(services, "MAX_OUTPUT_BYTES", 10)
    result = outcome(compiled('printf("abcde");', ""))
    assert result.output.startswith("abcdeabcde\n[The kernel's output is cut")


@pytest.mark.parametrize(
    ("body", "kind", "words"),
    [
        ("assert(t != 5);", "assert", "fails the assertion `t != 5`"),
        ('printf("%s", (char*)data + 64);', "out-of-bounds", "prints a string"),
        ('printf("%d %d %d", t);', "out-of-bounds", "fewer arguments"),
        ("free(data);", "out-of-bounds", "malloc did not give"),
        ("volatile int* p = (int*)malloc(8); p[t] = 1;", "out-of-bounds", "8 bytes"),
    ],
)
def test_a_fault_is_found_at_its_line_and_keeps_the_output(body, kind, words):
    module = compiled('if (t == 0) printf("before");\n' + body)
    result = outcome(module, np.zeros(4, np.int32))
    finding = only_finding(result)
    assert (finding.kind, finding.line, result.output) == (kind, 2, "before")
    assert words in finding.message


def test_the_heap_outlives_a_launch_and_runs_out():
    module = compiled(
        """if (!kept[t]) { kept[t] = (int*)malloc(3 << 20); if (kept[t]) *kept[t] = t + 7; }
        else { data[t] = *kept[t]; free(kept[t]); }""",
        "int* data, int** kept",
    )
    machine, data, kept = Machine(), np.zeros(3, np.int32), np.zeros(3, np.uint64)
    for _ in range(2):
        outcome(module, data, kept, block=3, machine=machine).strictly()
    assert data.tolist() == [7, 8, 0]  # 8 MiB hold two


def test_tensor_cores_are_refused_by_name_and_only_when_reached():
    module = compiled(
        'if (*data) asm volatile("movmatrix.sync.aligned.m8n8.trans.b16 %0, %0;" : "+r"(data[1]));'
    )
    assert outcome(module, np.int32([0, 0])).finished
    with pytest.raises(SimulatorError, match=r"tensor cores \(movmatrix\).* at test.cu:1"):
        outcome(module, np.int32([1, 0]))
