"""Which findings a launch gives: their kinds, severities and lines, and no others."""

import os
import signal
import sys
import threading

import numpy as np
import pytest

from gpu_lab._ptxsim import Label, Machine
from tests.ptxsim.features import compiled, only_finding, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc

S = "__shared__ int s[64];"
KEEP = "volatile int* v = data;"  # so that the compiler leaves an access in
OWN = "data[blockIdx.x * blockDim.x + t]"

# The kernel, and each finding as "severity kind line". It runs in 2 blocks of 64 on 128 zeros.
CASES = {
    "equal values": ("data[0] = 7;", ["warning race 1"]),
    "unequal values": ("data[0] = t;", ["error race 1"]),
    "equal within each block": ("data[0] = blockIdx.x;", ["error race 1"]),
    "equal values that are read": (
        f"{S} s[t % 2] = 7;\n{OWN} = s[t % 4 / 2];",
        ["error race 2"],
    ),
    "a missing barrier is one fault": (
        f"{S} s[t] = t;\nint a = s[63 - t];\nint b = s[t ^ 1];\n{OWN} = a + b;",
        ["error race 3"],
    ),
    "two faults": (
        f"{S} s[t] = t;\n{OWN} = s[t ^ 1];\nif (!t) data[128] = 1;",
        ["error race 2", "error out-of-bounds 3"],
    ),
    "an early return": (
        f"if (t > 40) return;\n__syncthreads();\n{OWN} = 1; __syncthreads();",
        ["warning barrier 2"],
    ),
    "a barrier in a branch": (
        f"if (t < 32) {OWN} = __syncthreads_or(t);\n__syncthreads();",
        ["error barrier 1"],
    ),
    "a read that is not chosen": (
        f"volatile {S} if (t < 9) s[t] = t; __syncthreads();\nint x = s[t]; {OWN} = t < 9 ? x : 0;",
        ["warning uninitialized 2"],
    ),
    "a read that is used by a later thread": (
        f"volatile {S} if (t < 9) s[t] = t; __syncthreads();\nint x = s[t];\n"
        f"{OWN} = t == 50 ? x : 0;",
        ["error uninitialized 2"],
    ),
    "undefined values that stay in shared memory": (
        f"volatile {S} if (t < 32) s[t] = t; __syncthreads();\ns[t] += 1; __syncthreads();"
        f"{OWN} = s[t / 2];",
        ["warning uninitialized 2"],
    ),
    "undefined values that pass through shared memory": (
        f"volatile {S} if (t < 32) s[t] = t; __syncthreads();\ns[t] += 1; __syncthreads();\n"
        f"{OWN} = s[63 - t];",
        ["error uninitialized 2"],
    ),
    "an undefined value in a branch": (
        f"volatile {S}\nif (s[t]) {OWN} = 1;",
        ["error uninitialized 2"],
    ),
    "an undefined value that is printed": (
        f'volatile {S}\nif (!t) printf("%d", s[t]);',
        ["error uninitialized 2"],
    ),
    "a constant that nobody set": (
        f"if (t < 9) {OWN} = taps[t % 2];\nif (t > 40) atomicAdd(&{OWN}, taps[t / 32]);",
        ["error uninitialized 1"],
    ),
    "a quotient that is used": (f"{OWN} = 100 / t;", ["error division-by-zero 1"]),
    "a remainder that is used": (f"{OWN} = 100ll % t;", ["error division-by-zero 1"]),
    "a quotient that is thrown away": (
        f'int q; asm volatile("div.s32 %0, 100, %1;" : "=r"(q) : "r"(t)); {OWN} = t ? q : 0;',
        ["warning division-by-zero 1"],
    ),
    "floats may be divided by zero": (f"{OWN} = 1.0f / t > 0;", []),
    "a stray read has no consequences": (
        f"int x = data[128 + t];\n{OWN} = 5 / x;",
        ["error out-of-bounds 1"],
    ),
    "a shuffle from an exited lane, thrown away": (
        f"if (t > 40) return;\nint x = __shfl_down_sync(~0u, t, 1); if (t < 40) {OWN} = x;",
        ["warning uninitialized 2"],
    ),
    "a harmless race hides nothing": (
        f"volatile {S} s[0] = 1; {OWN} = s[1];",
        ["error uninitialized 1", "warning race 1"],
    ),
    "a warning and then an error": (
        "data[0] = 7;\nassert(t != 60);",
        ["error assert 2", "warning race 1"],
    ),
}


def summary(result):
    return [f"{each.severity} {each.kind} {each.line}" for each in result.findings]


@pytest.mark.parametrize(("body", "expected"), CASES.values(), ids=CASES)
def test_findings(body, expected):
    module = compiled(body, before="__constant__ int taps[2];")
    first, second = (outcome(module, np.zeros(128, np.int32), grid=2, block=64) for _ in range(2))
    assert summary(first) == expected
    assert first.finished == ("error assert 2" not in expected)
    assert first == second


def on_image(body, block=(16, 16, 1), grid=(3, 2, 1)):
    """Run on a 37x23 image. The second line is `body`."""
    start = "int x = blockIdx.x * blockDim.x + t, y = blockIdx.y * blockDim.y + threadIdx.y;\n"
    module = compiled(start + body, "const char* in, char* out, int w, int h")
    machine = Machine()
    source, result = (machine.allocate(37 * 23, Label(name, width=37)) for name in ("in", "out"))
    machine.write(source, np.arange(37 * 23).astype(np.uint8))
    args = [np.int64(source), np.int64(result), np.int32(37), np.int32(23)]
    done = machine.launch(module, "k", grid, block, [arg.tobytes() for arg in args])
    return done, machine.unwritten(result, 37 * 23).reshape(23, 37)


def test_a_missing_bounds_test_is_out_of_bounds_and_no_race():
    finding = only_finding(on_image("out[y * w + x] = in[y * w + x] + x;")[0])
    assert (finding.kind, finding.variable, finding.element) == (
        "out-of-bounds",
        "in",
        22 * 37 + 37,
    )
    assert "The same line writes element 851 of out" in finding.message
    assert "outside the 37x23 image" in finding.hint


def test_a_race_past_the_end_of_a_row_blames_the_bounds_test():
    finding = only_finding(on_image("if (y * w + x < w * h) out[y * w + x] = x;")[0])
    assert finding.kind == "race"
    assert "x = 37, y = 0 lies outside the 37x23 image" in finding.hint


def test_a_neighbour_beyond_the_edge_is_named_as_a_pixel():
    result, _ = on_image("if (x < w && y < h) out[y * w + x] = in[(y - 1) * w + x - 1];")
    assert "element -38 of in (851 bytes), where pixel (-1, -1) of" in only_finding(result).message


def test_an_unsigned_index_below_zero_is_recognized():
    result, _ = on_image("if (x < w && y < h) out[y * w + x] = in[(unsigned)(y * w + x - 1)];")
    finding = only_finding(result)
    assert (finding.element, "unsigned" in finding.hint) == (2**32 - 1, True)


def test_what_no_thread_wrote_is_known():
    result, unwritten = on_image("if (x > 0 && x < w && y < h) out[y * w + x] = 1;")
    assert result.findings == ()
    np.testing.assert_array_equal(unwritten, np.tile(np.arange(37) == 0, (23, 1)))


def test_a_race_between_blocks_names_both_lines_and_both_threads():
    body = """if (blockIdx.x == 1 && t == 5) data[0] = 1;
        if (blockIdx.x == 3 && t == 9) data[1] = *data;"""
    finding = only_finding(outcome(compiled(body), np.zeros(2, np.int32), grid=4))
    assert (finding.line, finding.other_file, finding.other_line) == (2, "test.cu", 1)
    assert "thread (9, 0, 0) of block (3, 0, 0) races" in finding.message
    assert "which thread (5, 0, 0) of block (1, 0, 0) wrote at test.cu:1" in finding.message


@pytest.mark.parametrize(
    ("parameters", "before", "array"),
    [
        ("int* in, int* out", "", "out"),
        ("Both p", "struct Both { int *in, *out; };", "p.out"),
        ("int* in, int* out", "__device__ int* volatile kept;", "(kept = out, kept)"),
    ],
)
def test_a_read_is_remembered_however_the_later_write_finds_the_array(parameters, before, array):
    source = "p.in" if "Both" in parameters else "in"
    body = f"if (blockIdx.x) {array}[0] = 1; else sink = {source}[0];"
    before += "__device__ int sink;"
    machine = Machine()
    address = machine.allocate(8, backing=np.zeros(2, np.int32))
    args = [np.int64([address] * 2)] if "Both" in parameters else [np.int64(address)] * 2
    result = machine.launch(
        compiled(body, parameters, before), "k", (2, 1, 1), (1, 1, 1), [a.tobytes() for a in args]
    )
    assert any("of a global allocation (8 bytes) at" in f.message for f in result.findings)


LAST_BLOCK = """__shared__ bool last; {kind} int* parts = data + 2;
    if (t == 0) {{ parts[blockIdx.x] = blockIdx.x + 1; {ticket} last = n == gridDim.x - 1; }}
    __syncthreads();
    if (last && t < gridDim.x) atomicAdd(data + 1, parts[t]);"""
TICKET = "int n = atomicAdd(data, 1);"
ORDERED = 'int n; asm volatile("atom.{}.add.s32 %0, [%1], 1;" : "=r"(n) : "l"(data) : "memory");'


@pytest.mark.parametrize(
    ("kind", "ticket", "is_sound"),
    [
        ("", f"__threadfence(); {TICKET}", True),
        ("volatile", f"__threadfence(); {TICKET}", True),
        ("", ORDERED.format("acq_rel.gpu"), True),
        ("", TICKET, False),
        ("volatile", TICKET, False),
        ("", f"{TICKET} __threadfence();", False),
        ("", f"__threadfence_block(); {TICKET}", False),
        ("", ORDERED.format("relaxed.gpu"), False),
    ],
)
def test_a_last_block_reduction_needs_its_fence(kind, ticket, is_sound):
    data = np.zeros(7, np.int32)
    result = outcome(compiled(LAST_BLOCK.format(kind=kind, ticket=ticket)), data, grid=5, block=64)
    assert data[1] == 15
    assert summary(result) == ([] if is_sound else ["error race 4"])


@pytest.mark.parametrize(
    ("condition", "is_sound"),
    [("last && t == 7", True), ("blockIdx.x == 2 && t == 0", False), ("t == 0", False)],
)
def test_only_the_last_block_may_reset_the_counter(condition, is_sound):
    body = LAST_BLOCK.format(kind="", ticket=f"__threadfence(); {TICKET}")
    kernel = compiled(f"{body} if ({condition}) data[0] = 0;")
    findings = outcome(kernel, np.zeros(7, np.int32), grid=5, block=64).findings
    assert [(f.severity, f.kind) for f in findings] == ([] if is_sound else [("error", "race")])


def test_memory_from_malloc_can_race_too():
    body = """__shared__ int* p; if (!t) p = (int*)malloc(4); __syncthreads();
        *p = t;"""
    assert summary(outcome(compiled(body, ""))) == ["error race 2"]


def test_a_lock_with_fences_orders_its_holders():
    body = """while (atomicCAS(data, 0, 1)); __threadfence();
        data[1] += t; __threadfence(); atomicExch(data, 0);"""
    data = np.zeros(2, np.int32)
    assert outcome(compiled(body), data, grid=2, block=40).findings == ()
    assert data[1] == 2 * sum(range(40))


def test_a_warp_may_wait_for_a_later_one():
    body = """int flag = 0;
        if (t == 0) {
            while (!flag)
                asm volatile("ld.acquire.cta.s32 %0, [%1];" : "=r"(flag) : "l"(data) : "memory");
            data[2] = data[1];
        }
        if (t == 63) {
            data[1] = 5;
            asm volatile("st.release.cta.s32 [%0], 1;" :: "l"(data) : "memory");
        }"""
    data = np.zeros(3, np.int32)
    assert outcome(compiled(body), data, block=64).findings == ()
    assert data[2] == 5


@pytest.mark.parametrize(
    "loop",
    [
        "for (unsigned char i = 0; i < 256 + *data; ++i) v[1 + t] = i;",
        "while (!*v) __syncthreads();",
        'while (!*v) printf("again");',
        "while (!atomicCAS(data, 1, 2));",
        "while (true) v[1 + t] = 1;",
    ],
)
def test_an_endless_loop_ends_at_the_budget(loop):
    module, machine = compiled(f"{KEEP}\n{loop}"), Machine(budget=50_000)
    result = outcome(module, np.zeros(65, np.int32), block=64, grid=1000, machine=machine)
    assert (summary(result), result.finished) == (["error endless 2"], False)
    assert "50,000 instructions" in result.findings[0].message


def test_the_budget_is_for_each_thread_and_can_be_raised():
    module = compiled(f"{KEEP} for (int i = 0; i < *data + 1000; ++i) v[1 + blockIdx.x] = i;")
    for budget, expected in ((500, ["error endless 1"]), (20_000, [])):
        data, machine = np.zeros(101, np.int32), Machine(budget=budget)
        assert summary(outcome(module, data, grid=100, block=1, machine=machine)) == expected


def test_progress_is_told_during_a_long_launch():
    told = []
    Machine().launch(
        compiled("", ""), "k", (2_500_000, 1, 1), (1, 1, 1), [], progress=lambda *n: told.append(n)
    )
    assert told == [(done, 2_500_000) for done in (1_000_000, 2_000_000, 2_500_000)]


@pytest.mark.skipif(sys.platform == "win32", reason="there, the signal would end the process")
def test_ctrl_c_ends_a_launch_that_has_no_budget():
    machine, data = Machine(budget=None), np.ones(1, np.int32)
    module = compiled(f"{KEEP} while (!*v);")
    outcome(module, data, machine=machine).strictly()
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        outcome(module, np.zeros(1, np.int32), machine=machine)
    outcome(module, data, machine=machine).strictly()
