"""Each kernel has one fault of speed, on the line marked HERE, and its mended form has none."""

import json

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._cli import main
from tests.check.sound import SHARPEN, cuda
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc

SIZE = 128
WARPS = SIZE * SIZE // 32
COPY = {"size": (SIZE, SIZE), "input_size": SIZE, "threads": (32, 8), "sms": 4}
TILE = """__shared__ int tile[32][PITCH];
    tile[threadIdx.x][threadIdx.y] = in[y * width + x];  // HERE
    __syncthreads();
    out[y * width + x] = tile[0][0];"""
BRANCH = """int v = in[y * width + x];
    if (WHO & 1)  // HERE
        { _Pragma("unroll 1") for (int i = 0; i < width / 8; i++) v = v * v + i; }
    out[y * width + x] = v;"""
FAULTS = {  # the kind: the body, what mends it, the count and its value
    "uncoalesced": (
        "int v = in[x * width + y];  // HERE\nout[y * width + x] = v;",
        ("x * width + y", "y * width + x"),
        ("load_sectors", 32 * WARPS),
    ),
    "bank-conflicts": (
        TILE.replace("PITCH", "32 "),
        ("[32 ]", "[33]"),
        ("bank_conflicts", 31 * WARPS),
    ),
    "divergence": (
        BRANCH.replace("WHO", "threadIdx.x"),
        ("threadIdx.x & 1", "threadIdx.y & 1"),
        ("divergent_branches", WARPS),
    ),
    "doubles": (
        "out[y * width + x] = in[y * width + x] * 0.299;  // HERE",
        ("0.299", "0.299f"),
        ("double_instructions", 3 * SIZE * SIZE),  # there, times, and back
    ),
    "atomics": (
        "atomicAdd(sum + x % 2, x);  // HERE\nout[y * width + x] = in[y * width + x];",
        ("atomicAdd(sum + x % 2, x)", "if (x + y == 0) atomicAdd(sum, 1)"),
        ("atomic_requests", WARPS),
    ),
}


def kernel(body):
    return cuda(f"__global__ void copy$HEAD, int* sum) {{\n$XY\n$GUARD\n{body}\n}}")


def kinds(result):
    return [each.kind for each in result.advice]


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_named_at_its_line_with_its_count_until_it_is_mended(kind):
    body, mending, count = FAULTS[kind]
    source = kernel(body)
    result = gl.inspect("nearest", source=source, **COPY)
    (advice,) = result.advice
    line = source[: source.index("HERE")].count("\n") + 1
    assert (advice.kind, advice.kernel, advice.file, advice.line) == (
        kind,
        "copy",
        "kernel.cu",
        line,
    )
    assert (advice.count, advice.value) == count and f"{advice.value:,}" in advice.message
    assert f"kernel.cu:{line}" in str(result) and str(result).endswith(advice.hint.split("\n")[-1])
    mended = gl.inspect("nearest", source=source.replace(*mending), **COPY)
    assert kinds(mended) == ["busiest-line"]


def test_an_array_with_an_unknown_index_is_in_local_memory():
    body = """int own[16];
    for (int i = 0; i < 16; i++) own[i] = x * i;
    for (int i = 0; i < 4; i++) own[(x + i * y) % 16] += 1;
    out[y * width + x] = own[in[y * width + x] % 16];"""
    result = gl.inspect("nearest", source=kernel(body), **COPY)
    assert kinds(result) == ["local-memory"] and result.kernels[0].local_bytes == 64


def test_shared_memory_can_limit_occupancy():
    source = kernel("out[y * width + x] = in[y * width + x];")
    (advice,) = gl.inspect("nearest", source=source, shared=40_000, **COPY).advice
    assert (advice.kind, advice.value) == ("occupancy", 8 / 32)  # one block fits in 64 KiB
    assert "40,000 bytes" in advice.hint


def test_a_double_literal_is_named():
    (advice,) = gl.inspect("nearest", source=kernel(FAULTS["doubles"][0]), **COPY).advice
    assert "write 0.299f" in advice.hint


@pytest.mark.parametrize(
    ("threads", "expected"),
    [
        ((32, 8), ["busiest-line"]),
        ((16, 16), ["narrow-blocks"]),
        ((8, 8), ["narrow-blocks"]),
        ((32, 1), ["busiest-line"]),  # 16 of a multiprocessor's 32 warps
        ((16, 1), ["partial-warps"]),
    ],
)
def test_the_block_shape(threads, expected):
    result = gl.inspect("sharpen", source=SHARPEN, size=SIZE, threads=threads, sms=4)
    assert kinds(result) == expected


def test_waves_are_blocks_over_those_that_the_card_holds(capsys):
    # sm_75 holds 1024 threads a multiprocessor: four blocks of 256.
    full, idle = (gl.inspect("sharpen", source=SHARPEN, size=SIZE, sms=sms) for sms in (8, 80))
    assert [each.kernels[0].waves for each in (full, idle)] == [64 / 32, 64 / 320]
    assert "few-blocks" not in kinds(full)
    assert (idle.advice[-1].kind, idle.advice[-1].line) == ("few-blocks", 1)
    assert "16 of its 80 multiprocessors get none" in idle.advice[-1].message

    assert main(["inspect", "sharpen", "--blocks", "2", "--threads", "1024", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["sms"], report["kernels"][0]["waves"]) == (40, 2 / 40)
    assert (report["advice"][-1]["kind"], report["advice"][-1]["file"]) == (
        "few-blocks",
        "sharpen.cu",
    )
    assert main(["inspect", "sharpen", "--sms", "0"]) == 2


def test_check_ends_with_advice_unless_there_is_an_error():
    result = gl.check("sharpen", SHARPEN)
    assert kinds(result) == ["narrow-blocks"]  # its small images are no reason for "few-blocks"
    assert str(result).endswith(result.advice[0].hint)
    assert result.to_dict()["advice"][0]["line"] == 10 and "32x8" in result._repr_html_()
    assert gl.check("sobel", SHARPEN).advice == ()
    fixed = gl.check("sharpen", SHARPEN, np.zeros((16, 32), np.uint8), grid="2x1")
    assert "few-blocks" in kinds(fixed)
