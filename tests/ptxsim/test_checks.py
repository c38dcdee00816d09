"""Deliberately broken kernels. Each would give the right answer, or none, in plain lockstep."""

import numpy as np
import pytest

from gpu_lab._ptxsim import LaunchRefused, Machine, SimulatorError
from tests.ptxsim.running import kernel, launch, needs_nvrtc, run

pytestmark = needs_nvrtc

SHARED = "__shared__ int s[64];"

# The kernel, how it is launched, and what the message must say.
BROKEN = {
    "read past the end": ("data[t] = data[t + 33];", {}, r"\(31, 0, 0\).* reads 4 bytes out of b"),
    "write before the start": ("data[t - 1] = 1;", {}, r"writes 4 bytes out of bounds: byte -4 "),
    "vector half outside": (
        "((int4*)data)[t] = int4{};",
        {"size": 6, "block": 2},
        r"16 bytes out of bounds: byte 16 of a global allocation \(24 bytes\)",
    ),
    "null pointer": ("*(int*)(size_t)data[0] = 1;", {}, "address 0x0, which is not allocated"),
    "pointer cut to 32 bits": ("*(int*)(size_t)(unsigned)(size_t)data = 1;", {}, "out of bounds"),
    "into the next shared array": (
        f"{SHARED} __shared__ int u[64]; u[t] = s[t + 33] = t; data[t] = u[t] + s[data[t]];",
        {},
        r"out of bounds: element 64 of __shared__ s \(64 elements of 4 bytes\)",
    ),
    "dynamic shared memory": (
        "extern __shared__ int d[]; d[t] = t;",
        {"shared_bytes": 124},
        r"out of bounds: element 31 of dynamic shared memory",
    ),
    "local array": (
        "int a[8]; for (int i = 0; i < 8; ++i) a[i] = data[i]; data[32 + t] = a[t];",
        {},
        r"\(8, 0, 0\).* out of bounds: byte 32 of the thread's local",
    ),
    "constant array": (
        "data[t] = c[t];",
        {"before": "__constant__ int c[4] = {1, 2};"},
        "out of bounds: element 4 of __constant__ c",
    ),
    "write to a constant": (
        'asm("st.u32 [%0], 1;" :: "l"(c));',
        {"before": "__constant__ int c[4] = {1, 2};"},
        "read-only",
    ),
    "shared address as global": (
        f'{SHARED} asm("st.global.u32 [%0], 1;" :: "l"(s));',
        {},
        "as if they were global memory",
    ),
    "misaligned word": ("*(int*)((char*)data + 2) = 1;", {"block": 1}, "4 bytes misaligned"),
    "misaligned vector": ("data[0] = __ldg((int4*)(data + 2)).w;", {"block": 1}, "16 bytes misal"),
    "misaligned shared memory": (
        '__shared__ char c[64]; asm("st.u32 [%0], 1;" :: "l"(c + 1));',
        {"block": 1},
        "4 bytes misaligned: byte 1 of element 0 of __shared__ c",
    ),
    "shared never written": (f"{SHARED} s[t] = t; data[t] = s[t + 32];", {}, "never written"),
    "shared left by the last block": (
        f"{SHARED} if (!blockIdx.x) s[t] = t; __syncthreads(); data[32 * blockIdx.x + t] = s[t];",
        {"grid": 2},
        r"block \(1, 0, 0\) reads memory that was never written",
    ),
    "local never written": (
        "int a[8]; a[data[t]] = t; a[data[t] + 1] = 1; data[t] = a[data[t + 32] + 2];",
        {},
        "never written: byte 8 of the thread's local",
    ),
    "atomic on shared never written": (f"{SHARED} *data = atomicAdd(s, 1);", {}, "never written"),
    "read after write across warps": (
        f"{SHARED} s[t] = t; data[t] = s[t % 32];",
        {"block": 64},
        r"\(32, 0, 0\).* races in its block: it reads .* which thread \(0, 0, 0\) wrote",
    ),
    "read after write within a warp": (f"{SHARED} s[t] = t; data[t] = s[t ^ 1];", {}, "races in"),
    "volatile is no barrier": (f"volatile {SHARED} s[t] = t; data[t] = s[t ^ 1];", {}, "races in"),
    "write after read": (
        f"{SHARED} s[t] = t; __syncthreads(); data[t] = s[t ^ 1]; s[t] = 0;",
        {},
        r"races in its block: it writes .* which thread \(1, 0, 0\) read",
    ),
    "write after many reads, by the last reader": (
        f"{SHARED} s[t] = t; __syncthreads(); data[t] = s[0]; if (t == 31) s[0] = 1;",
        {},
        r"\(31, 0, 0\).* races in its block: it writes .* which thread \([01], 0, 0\) read",
    ),
    "write after write": (f"{SHARED} s[t / 2] = t; __syncthreads(); data[t] = *s;", {}, "races in"),
    "syncwarp between warps": (
        f"{SHARED} s[t] = t; __syncwarp(); data[t] = s[t % 32];",
        {"block": 64},
        "races in its block",
    ),
    "syncwarp of other lanes": (
        f"{SHARED} s[t] = t; __syncwarp(t < 16 ? 0xFFFF : ~0xFFFF); data[t] = s[t ^ 16];",
        {},
        "races in its block",
    ),
    "atomic beside a plain write": (
        f"{SHARED} if (t == 0) s[0] = 0; data[t] = atomicAdd(s, 1);",
        {},
        "races in its block: it atomically updates",
    ),
    "global within a block": ("data[t] = t; data[32 + t] = data[t ^ 1];", {}, "races in its block"),
    "blocks write one place": ("data[t] = 1;", {"grid": 2}, "another block: it writes .* wrote"),
    "a block reads another's result": (
        "if (blockIdx.x) data[32 + t] = data[t]; else data[t] = t; __syncthreads();",
        {"grid": 2},
        "another block: it reads .* wrote",
    ),
    "a block overwrites another's input": (
        "data[1 + blockIdx.x] = data[0]; __syncthreads(); if (blockIdx.x) data[0] = 1;",
        {"grid": 2, "block": 1},
        "another block: it writes .* read",
    ),
    "a plain read of an atomic total": (
        "atomicAdd(data, 1); __syncthreads(); if (blockIdx.x) data[1 + t] = data[0];",
        {"grid": 2},
        "another block: it reads",
    ),
    "a total that the first block clears": (
        "if (blockIdx.x + t == 0) data[0] = 0; __syncthreads(); atomicAdd(data, t);",
        {"grid": 2},
        "another block: it atomically updates",
    ),
    "exit before a barrier": (
        "if (t == 35) return; __syncthreads(); data[t] = 1;",
        {"block": 37},
        r"\(35, 0, 0\).* has exited, and so never reaches a barrier",
    ),
    "two different barriers": (
        "if (t < 32) data[t] = __syncthreads_or(t); else { __syncthreads(); data[t] = 2; }",
        {"block": 64},
        "waits at test.cu:1, and so never reaches a barrier",
    ),
    "a barrier in a loop of uneven length": (
        "for (int i = t; i < 40; i += 32) { data[i] = i; __syncthreads(); }",
        {},
        r"\(8, 0, 0\).* never reaches a barrier",
    ),
    "shuffle in a partial warp": (
        "data[t] = __shfl_down_sync(~0u, t, 1);",
        {"block": 37},
        r"\(36, 0, 0\).* shuffles from the absent lane 5",
    ),
    "shuffle from an exited lane": (
        "if (t == 3) return; data[t] = __shfl_sync(~0u, t, 3);",
        {},
        "absent lane 3",
    ),
    "shuffle from outside the mask": (
        "data[t] = __shfl_xor_sync(t < 16 ? 0xFFFF : ~0xFFFF, t, 16);",
        {},
        "absent lane 16",
    ),
    "a lane outside its own mask": ("data[t] = __ballot_sync(1, t);", {}, "not in its own mask"),
    "a member that never comes": (
        "if (t < 16) data[t] = __shfl_sync(~0u, t, 0); __syncthreads();",
        {},
        "waits for lanes of its mask that never arrive",
    ),
    "trap": ("if (t == 7) __trap();", {}, r"\(7, 0, 0\).* traps"),
}


@pytest.mark.parametrize(("body", "keywords", "message"), BROKEN.values(), ids=BROKEN)
def test_broken_kernel_is_reported_with_its_thread_and_line(body, keywords, message):
    with pytest.raises(SimulatorError, match=message) as caught:
        run(body, **{"size": 64, **keywords})
    assert caught.match(
        r"^In kernel k, thread \(\d+, 0, 0\) of block \(\d, 0, 0\) .* test\.cu:1\.$"
    )


def test_a_fault_names_the_coordinates_and_the_chain_of_inlined_calls():
    before = '#line 40 "helper.cuh"\n__device__ void put(int* p, int i) {\n p[i] = 1; }'
    body = "\n\nif (t == 2 && threadIdx.y == 3 && blockIdx.y == 1) put(data, 32);"
    with pytest.raises(SimulatorError) as caught:
        run(body, before=before, grid=(1, 2), block=(3, 5))
    assert str(caught.value) == (
        "In kernel k, thread (2, 3, 0) of block (0, 1, 0) writes 4 bytes out of bounds: byte 128 "
        "of a global allocation (128 bytes), at helper.cuh:41, called from test.cu:3."
    )


def test_global_memory_must_be_written_before_a_kernel_or_the_host_reads_it():
    machine = Machine()
    address = machine.allocate(8)
    machine.write(address, np.zeros(7, np.uint8))
    with pytest.raises(SimulatorError, match="reads memory that was never written: byte 7"):
        launch(kernel("data[0] = data[1];"), np.uint64(address), block=1, machine=machine)
    with pytest.raises(SimulatorError, match="never written: byte 7"):
        machine.read(address, 8)


def test_freed_memory_and_copies_out_of_bounds_are_faults():
    machine = Machine()
    address = machine.allocate(8)
    with pytest.raises(SimulatorError, match="out of bounds"):
        machine.write(address + 1, np.zeros(8, np.uint8))
    machine.free(address)
    machine.allocate(8)
    with pytest.raises(SimulatorError, match="not allocated or was freed"):
        launch(kernel("data[0] = 1;"), np.uint64(address), block=1, machine=machine)
    with pytest.raises(SimulatorError, match="cannot be freed"):
        machine.free(address)


def test_a_machine_works_after_a_fault():
    machine = Machine()
    with pytest.raises(SimulatorError):
        run("data[t - 1] = 1;", machine=machine)
    assert run("data[t] = t;", machine=machine) == list(range(32))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"block": 1025}, "the block is"),
        ({"block": 0}, "the block is"),
        ({"block": (33, 32)}, "1056 threads, of at most 1024"),
        ({"block": (1, 1, 65)}, "the block is"),
        ({"grid": (1, 65536)}, "the grid is"),
        ({"grid": 2**31}, "the grid is"),
        ({"grid": 0}, "the grid is"),
        ({"shared_bytes": 49152 - 255}, "49153 bytes of shared memory"),
    ],
)
def test_launch_that_a_device_refuses(keywords, message):
    with pytest.raises(LaunchRefused, match=message):
        run(f"{SHARED} s[t] = t; data[t] = s[data[t]];", **keywords)


@pytest.mark.parametrize("args", [[], [np.int64(1)], [np.int32(1), np.int32(1)]])
def test_arguments_of_the_wrong_sizes_are_refused(args):
    with pytest.raises(LaunchRefused, match=r"it takes \[4\]"):
        launch(kernel("", "int n"), *args)


def test_too_many_argument_bytes_are_refused():
    with pytest.raises(LaunchRefused, match="4100 bytes, of at most 4096"):
        launch(kernel("", "Big big", "struct Big { int a[1025]; };"), bytes(4100))


def test_launch_bounds_and_kernel_names_are_checked():
    module = kernel("", before='extern "C" __global__ __launch_bounds__(64) void small() {}')
    with pytest.raises(LaunchRefused, match="65 threads, of at most 64"):
        Machine().launch(module, "small", (1, 1, 1), (65, 1, 1), [])
    with pytest.raises(LaunchRefused, match="no such kernel"):
        Machine().launch(module, "large", (1, 1, 1), (1, 1, 1), [])
