"""The runtime API, as a program meets it. The expected codes are those of NVIDIA's manual."""

import ctypes
import re
from pathlib import Path

import pytest

from gpu_lab._backends.cuda import nvcc
from gpu_lab._program.runtime.calls import CALLS, Code
from gpu_lab._ptxsim import Machine
from tests.program.conftest import CASES, line_of

pytestmark = pytest.mark.xdist_group("cases")  # one build serves them all

FINE = "cudaSuccess cudaSuccess cudaSuccess"


def at_launch(code):
    return f"cudaError{code} cudaSuccess cudaSuccess"


def from_then_on(code):
    return f"cudaSuccess cudaError{code} cudaError{code}"


@pytest.mark.parametrize(
    "case",
    [
        "memory",
        "shared_memory",
        "symbols",
        "streams",
        "textures",
        "device",
        "fork",
        "repeats",
        "limits",
    ],
)
def test_right_use_gives_right_values_and_no_finding(run, case):
    result = run(*CASES, "--", case)
    assert (result.out, result.findings, result.status) == ("", [], 0)
    assert result.err.count("\n") == 1 and "measure nothing of a GPU" in result.err


@pytest.mark.parametrize(
    ("case", "codes", "words"),
    [
        ("past", "cudaErrorInvalidValue", r"cudaMemcpy writes 20 bytes.*16 bytes, allocated at"),
        ("past_pinned", "cudaErrorInvalidValue", "cudaMemcpy .* from byte 4 on.*pinned"),
        ("past_fill", "cudaErrorInvalidValue", "cudaMemset .* from byte -4 on"),
        ("direction", "cudaErrorInvalidValue", "HostToDevice, but its destination is host"),
        ("no_direction", "cudaErrorInvalidMemcpyDirection", "cudaMemcpy is given 7"),
        ("bad_host", "cudaErrorInvalidValue", "cudaMemcpy is given 0x1000"),
        ("read_only", "cudaErrorInvalidValue", "cudaMemcpy .* no such memory"),
        ("null", "cudaErrorInvalidValue", "cudaMalloc is given a null pointer"),
        ("pitch", "cudaErrorInvalidPitchValue", "cudaMemcpy2D .* pitch of 4"),
        ("double_free", "cudaErrorInvalidValue", "cudaFree is a double free.* {freed}"),
        ("free_host", "cudaErrorInvalidValue", "cudaFree .* did not allocate"),
        ("free_pinned", "cudaErrorInvalidValue", "cudaFree is given pinned"),
        ("free_inside", "cudaErrorInvalidValue", "cudaFree is given byte 4"),
        ("after_free", "cudaErrorInvalidValue", "cudaMemcpy reads .* freed at {freed}"),
        ("symbol", "cudaErrorInvalidSymbol", "cudaMemcpyToSymbol"),
        ("past_symbol", "cudaErrorInvalidValue", "cudaMemcpyToSymbol copies 16 bytes at byte 4"),
        ("device_1", "cudaErrorInvalidDevice", "cudaSetDevice"),
        ("stream", "cudaErrorInvalidResourceHandle", "cudaMemsetAsync .* destroyed"),
        ("event", "cudaErrorInvalidResourceHandle", "cudaEventElapsedTime .* never recorded"),
        ("channels", "cudaErrorInvalidChannelDescriptor", "cudaMallocArray"),
        ("opt_in", "cudaErrorInvalidValue", "cudaFuncSetAttribute .* can have 65,536"),
        ("last_error", "cudaErrorInvalidDevice cudaErrorInvalidDevice cudaSuccess", "device -1"),
        ("big_block", at_launch("InvalidConfiguration"), "cudaLaunchKernel .fill<<<.*1025"),
        ("no_blocks", at_launch("InvalidConfiguration"), "the grid is"),
        ("big_shared", at_launch("InvalidValue"), "shared memory"),
        ("registers", at_launch("LaunchOutOfResources"), "registers a thread"),
        ("host_pointer", from_then_on("IllegalAddress"), "fill<<<.* a host pointer for result"),
        ("freed_pointer", from_then_on("IllegalAddress"), "freed at {freed} for result"),
    ],
)
def test_misuse_is_one_finding_at_the_users_line(run, case, codes, words):
    result = run(*CASES, "--", case)
    (finding,) = result.findings
    assert (finding["kind"], finding["severity"]) == ("api", "error")
    assert (finding["file"], finding["line"]) == line_of(case)
    assert re.search(words.format(freed="{}:{}".format(*line_of("freed"))), finding["message"])
    assert (result.out.strip(), result.program_status, result.status) == (codes, 0, 1)
    assert f"// @{case}" in result.err


@pytest.mark.parametrize(
    ("case", "kind", "severity", "codes", "words"),
    [
        ("overrun", "out-of-bounds", "error", from_then_on("IllegalAddress"), "result"),
        ("race", "race", "error", FINE, "collide"),
        ("assertion", "assert", "error", from_then_on("Assert"), "n > 0"),
        ("endless", "endless", "error", from_then_on("LaunchTimeout"), "spin"),
        ("absent", "uninitialized", "error", "3", "absent lane"),
        ("idle_pointer", "api", "warning", FINE, "host pointer"),
        ("too_much", "api", "warning", "cudaErrorMemoryAllocation", "2 MiB"),
        ("unwritten", "uninitialized", "warning", "cudaSuccess", "16 bytes that were never"),
    ],
)
def test_only_an_error_changes_the_status(run, case, kind, severity, codes, words):
    result = run(*CASES, "--memory", 2, "--budget", 10_000, "--", case)
    (finding,) = result.findings
    assert (finding["kind"], finding["severity"]) == (kind, severity)
    assert (finding["file"], finding["line"]) == line_of(case) and words in finding["message"]
    assert (result.out.strip(), result.status) == (codes, int(severity == "error"))


def test_strict_fails_on_a_warning(run):
    assert run(*CASES, "--strict", "--", "unwritten").status == 1


def test_a_kernels_output_comes_when_the_program_waits_or_ends(run):
    assert run(*CASES, "--", "printf").out == "launched\nkernel 1\nwaited\nkernel 2\n"


def test_a_launch_that_changes_nothing_is_skipped_and_counts_every_time(run, monkeypatch):
    ran, launch = [], Machine.launch
    monkeypatch.setattr(Machine, "launch", lambda *args: ran.append(launch(*args)) or ran[-1])
    result = run(*CASES, "--", "timed_loop")
    (kernel,) = result.kernels
    assert len(ran) <= 3 and (result.out, kernel["launches"]) == ("kernel 7\n" * 10, 10)
    assert kernel["instructions"] == 10 * ran[0].counts.instructions


def test_errors_have_the_numbers_names_and_words_of_nvidias_runtime(run):
    real = ctypes.CDLL(str(next(Path(nvcc.from_wheel()).parents[1].glob("lib/libcudart.so*"))))
    real.cudaGetErrorName.restype = real.cudaGetErrorString.restype = ctypes.c_char_p
    rows = [line.split("|") for line in run(*CASES, "--", "errors").out.splitlines()]
    ours = {int(code): (name, text) for code, name, text in rows if name.startswith("cuda")}
    assert ours == {
        code: (real.cudaGetErrorName(code).decode(), real.cudaGetErrorString(code).decode())
        for code in ours
    }
    assert [ours[code][0] for code in Code] == [f"cudaError{code.name}" for code in Code]


def test_pointers_and_ints_are_passed_as_nvidias_header_declares_them():
    header = (Path(nvcc.from_wheel()).parents[1] / "include/cuda_runtime_api.h").read_text()
    declared = dict(re.findall(r"^extern .*CUDARTAPI (\w+)\((.*)\);", header, re.MULTILINE))
    checked = [n for n, call in CALLS.items() if not call.is_handwritten and n in declared]
    for name in checked:
        words = [bool(re.search(r"\*|_t\b", each)) for each in declared[name].split(",")]
        assert tuple(words[: len(CALLS[name].words)]) == CALLS[name].words, name
    assert len(checked) > 70
