"""The counters, on accesses whose cost the CUDA programming guide spells out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_lab._ptxsim import Counts, Machine, parse
from tests.ptxsim.running import kernel, launch, needs_nvrtc

pytestmark = needs_nvrtc


def counted(body, **keywords):
    return launch(kernel(body), np.zeros(2048, np.int32), **keywords)


def test_instructions_are_counted_for_each_thread_and_for_each_warp():
    module = parse("""
        .visible .entry k() {
            .reg .b32 r; .reg .pred p;
            mov.u32 r, %tid.x;
            setp.ge.u32 p, r, 3;
            @p bra done;
            add.u32 r, r, 1;
            add.u32 r, r, 1;
        done:
            ret;
        }""")
    counts = launch(module, grid=2, block=37)
    assert counts.instructions == 2 * (37 * 4 + 3 * 2)
    assert counts.warp_instructions == 2 * (6 + 4)


def test_lanes_meet_again_however_the_compiler_lays_the_blocks_out():
    module = parse("""
        .visible .entry k() {
            .reg .b32 r; .reg .pred p;
            mov.u32 r, %tid.x;
            bra head;
        after:
            add.u32 r, r, 1;
            ret;
        latch:
            sub.s32 r, r, 16;
            setp.ge.s32 p, r, 0;
            @!p bra after;
        head:
            setp.ne.u32 p, r, 3;
            @p bra latch;
            add.u32 r, r, 0;
            bra latch;
        }""")
    # Two rounds of the loop, each with a detour for one lane, and what follows it only once.
    assert launch(module).warp_instructions == 2 + 2 * (2 + 2 + 3) + 2


@pytest.mark.parametrize(
    ("load", "sectors", "asked"),
    [
        ("data[t]", 4, 128),
        ("data[31 - t]", 4, 128),
        ("data[t + 1]", 5, 128),
        ("data[2 * t]", 8, 128),
        ("data[8 * t]", 32, 128),
        ("data[0]", 1, 128),
        ("((char*)data)[t]", 1, 32),
        ("__ldg((int4*)data + t).x", 16, 512),
    ],
)
def test_sectors_of_a_load(load, sectors, asked):
    counts = counted(f"data[1024 + t] = {load};")
    assert (counts.load_requests, counts.load_sectors, counts.load_bytes) == (1, sectors, asked)
    assert (counts.store_requests, counts.store_sectors, counts.store_bytes) == (1, 4, 128)


def test_atomics_are_counted_apart():
    counts = counted("atomicAdd(data + t, 1);", block=64)
    assert (counts.atomic_requests, counts.load_requests, counts.store_requests) == (2, 0, 0)


@pytest.mark.parametrize(
    ("store", "conflicts"),
    [
        ("s[t] = t", 0),
        ("s[2 * t] = t", 1),
        ("s[32 * t] = t", 31),
        ("s[33 * t] = t", 0),
        ("((char*)s)[t] = t", 0),  # lanes that share a word do not conflict
        ("((long long*)s)[t] = t", 0),
        ("((long long*)s)[2 * t] = t", 2),
        ("((int4*)s)[t] = int4{t, t, t, t}", 0),
    ],
)
def test_bank_conflicts(store, conflicts):
    counts = counted(f"extern __shared__ int s[]; {store};", shared_bytes=8192)
    assert counts.bank_conflicts == conflicts


def test_counts_add_and_are_kept_by_source_line():
    machine = Machine()
    body = "data[t] = t;\nfor (int i = 0; i < data[100] + 99; ++i) atomicAdd(data + 200, i);"
    total = counted(body, machine=machine) + counted(body, machine=machine) + Counts()
    lines = machine.instructions_by_line()
    assert lines.total() == total.instructions
    assert lines["test.cu:2"] > 2 * 32 * 99 > lines["test.cu:1"] > 0


def test_each_line_has_its_own_counts():
    body = """extern __shared__ int s[]; int x = data[8 * t];
        s[32 * t] = x;
        if (t % 2) atomicAdd(data + 300, x);
        data[400 + t] = x * 0.1;
        if (blockDim.x > 5) atomicAdd(data + 500, 1);"""
    module, machine = kernel(body), Machine()
    address = np.int64(machine.allocate(2048, backing=np.zeros(512, np.int32)))
    result = machine.launch(module, "k", (1, 1, 1), (32, 1, 1), [address.tobytes()], 4096)
    load, shared, odd, double, uniform = (result.lines["test.cu", line] for line in range(1, 6))
    assert (load.load_sectors, load.load_bytes, shared.load_sectors) == (32, 128, 0)
    assert (shared.shared_requests, shared.bank_conflicts) == (1, 31)
    assert (odd.branches, odd.divergent_branches) == (1, 1)
    assert (uniform.branches, uniform.divergent_branches) == (1, 0)
    assert (double.double_instructions, odd.double_instructions) == (3 * 32, 0)  # and two casts
    assert sum(line.instructions for line in result.lines.values()) == result.counts.instructions


@given(
    st.lists(st.integers(0, 255), min_size=32, max_size=32),
    st.booleans(),
    st.sampled_from([np.int8, np.uint8, np.int16, np.int32, np.int64]),
)
def test_a_load_gives_its_values_and_sectors_in_any_order_of_addresses(places, rising, dtype):
    places, source = np.int32(sorted(places) if rising else places), np.arange(256).astype(dtype)
    source *= 101
    kind = (
        f"{'un' * (source.dtype.kind == 'u')}signed "
        + ["char", "short", "int", "long long"][source.itemsize.bit_length() - 1]
    )
    module = kernel("out[t] = in[at[t]];", f"long long* out, {kind}* in, int* at")
    out = np.zeros(32, np.int64)
    counts = launch(module, out, source, places)
    np.testing.assert_array_equal(out, source[places])
    assert counts.load_sectors == 4 + len(set(places * source.itemsize // 32))
