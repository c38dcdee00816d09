"""Correct kernels: threads, divergence, barriers, shuffles, calls and every kind of memory."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gpu_lab._ptxsim import Machine
from tests.ptxsim.running import kernel, launch, needs_nvrtc, run

pytestmark = needs_nvrtc
LANES = range(32)


def test_every_thread_of_a_three_dimensional_grid_knows_its_place():
    body = """
        int block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
        int thread = (threadIdx.z * blockDim.y + threadIdx.y) * blockDim.x + t;
        int lane; asm("mov.u32 %0, %%laneid;" : "=r"(lane));
        data[block * 105 + thread] += 1000 * block + lane;"""
    expected = [1000 * block + thread % 32 for block in range(24) for thread in range(105)]
    assert run(body, 24 * 105, grid=(2, 3, 4), block=(3, 5, 7)) == expected


def test_lanes_take_their_own_paths_through_loops():
    body = """
        int steps = 0;
        for (int n = t + 1; n != 1; ++steps) n = n % 2 ? 3 * n + 1 : n / 2;
        data[t] = steps;"""
    assert run(body, 10, block=10) == [0, 1, 7, 2, 5, 8, 16, 3, 19, 6]  # Collatz: OEIS A006577


def test_lanes_meet_again_after_a_branch_and_after_a_loop():
    body = """
        if (t < 8) data[32 + t] = __activemask();
        for (int i = 0; i < t; ++i) atomicAdd(data + 40, 1);
        data[t] = __activemask();"""
    assert run(body, 41) == [-1] * 32 + [0xFF] * 8 + [sum(LANES)]


@pytest.mark.parametrize("threads", [1, 37, 1024])
def test_a_barrier_orders_static_and_dynamic_shared_memory(threads):
    body = """
        __shared__ int first[1024];
        extern __shared__ int second[];
        first[t] = t; __syncthreads();
        second[t] = 2 * first[blockDim.x - 1 - t]; __syncthreads();
        data[blockIdx.x * blockDim.x + t] = second[(t + 1) % blockDim.x];"""
    expected = [2 * (threads - 1 - (t + 1) % threads) for t in range(threads)]
    assert run(body, 2 * threads, grid=2, block=threads, shared_bytes=4 * threads) == expected * 2


def test_syncwarp_orders_the_lanes_of_a_warp():
    body = """
        __shared__ int s[64];
        s[t] = t; __syncwarp();
        int other = s[t ^ 1] + s[t & 32]; __syncwarp();
        s[t] = other; data[t] = s[t];"""
    assert run(body, 64, block=64) == [(t ^ 1) + (t & 32) for t in range(64)]


def test_a_barrier_orders_global_memory_within_a_block_and_a_launch_orders_all():
    module = kernel(
        "int v = data[(t + 1) % 64 + 64 * (blockIdx.x ^ flip)]; __syncthreads();"
        "data[t + 64 * (blockIdx.x ^ flip)] = v;",
        "int* data, int flip",
    )
    machine, data = Machine(), np.arange(128, dtype=np.int32)
    address = machine.allocate(data.nbytes)
    machine.write(address, data)
    for flip in (0, 1):
        launch(module, np.uint64(address), np.int32(flip), grid=2, block=64, machine=machine)
    result = machine.read(address, data.nbytes).view(np.int32)
    np.testing.assert_array_equal(result.reshape(2, 64), np.roll(data.reshape(2, 64), -2, axis=1))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("__shfl_sync(~0u, t, 37)", [5] * 32),
        ("__shfl_sync(~0u, t, 1, 8)", [t // 8 * 8 + 1 for t in LANES]),
        ("__shfl_up_sync(~0u, t, 3)", [t - 3 if t >= 3 else t for t in LANES]),
        ("__shfl_up_sync(~0u, t, 1, 4)", [t - 1 if t % 4 else t for t in LANES]),
        ("__shfl_down_sync(~0u, t, 3, 16)", [t + 3 if t % 16 < 13 else t for t in LANES]),
        ("__shfl_xor_sync(~0u, t, 5)", [t ^ 5 for t in LANES]),
        ("__shfl_xor_sync(~0u, t, 16, 16)", [t % 16 for t in LANES]),
        ("__ballot_sync(~0u, t % 8 == 1)", [0x02020202] * 32),
        ("__ballot_sync(t < 4 ? 15 : ~15, t < 6)", [15] * 4 + [0x30] * 28),
        ("__any_sync(~0u, t == 9) + 2 * __all_sync(~0u, t != 9)", [1] * 32),
        ("__uni_sync(~0u, t > 40) + 2 * __uni_sync(~0u, t > 4)", [1] * 32),
    ],
)
def test_warp_wide_instruction(call, expected):
    assert run(f"data[t] = {call};") == expected


def test_a_mask_may_name_lanes_that_have_exited_or_do_not_exist():
    body = "if (t >= 34) return; data[t] = __shfl_xor_sync(~0u, t, 1);"
    assert run(body, 34, block=37) == [t ^ 1 for t in range(34)]


def test_barriers_can_count():
    body = """data[t] = __syncthreads_count(t % 3 == 0) + 100 * __syncthreads_or(t == 36)
                        + 1000 * __syncthreads_and(t < 36);"""
    assert run(body, 37, block=37) == [113] * 37


def test_atomics_from_all_threads_add_up():
    body = """
        __shared__ int total;
        if (t == 0) total = 0;
        __syncthreads(); atomicAdd(&total, t); __syncthreads();
        if (t == 0) atomicAdd(data, total);
        if (t > *(volatile int*)(data + 1)) atomicMax(data + 1, t);"""
    assert run(body, 2, grid=3, block=100) == [3 * 4950, 99]


def test_calls_local_arrays_constants_and_struct_parameters():
    before = """
        struct Table { short values[5]; };
        __constant__ int tens[3] = {10, 20, 30};
        __device__ __noinline__ int2 pick(const int* from, int i) {
            if (i < 0) return make_int2(-1, -1);
            return make_int2(from[i], tens[i % 3]);
        }"""
    body = """
        int mine[5];
        for (int i = 0; i < 5; ++i) mine[i] = table.values[(i + t) % 5];
        int2 one = pick(mine, t % 5), other = pick(data + 8, t - 7);
        data[t] = one.x + one.y + other.x;"""
    data, table = np.int32([0] * 8 + [1000]), np.int16([1, -2, 3, -4, 5])
    launch(kernel(body, "int* data, Table table", before), data, table.tobytes(), block=8)
    expected = [
        table[2 * t % 5] + 10 * (t % 5 % 3 + 1) + (1000 if t == 7 else -1) for t in range(8)
    ]
    assert data[:8].tolist() == expected


def test_a_device_variable_lasts_as_long_as_the_machine():
    def count(machine):
        return run("data[0] = ++calls;", 1, "__device__ int calls = 5;", block=1, machine=machine)

    machine = Machine()
    assert [count(machine), count(machine), count(Machine())] == [[6], [7], [6]]


def test_a_device_array_may_be_large_and_be_pointed_at():
    before = "__device__ int big[1 << 22]; __device__ int* volatile last = big + (1 << 22) - 1;"
    assert run("big[(1 << 22) - 1 - t] = 7; data[t] = last[-t];", before=before) == [7] * 32


def test_a_long_launch_goes_on_after_each_pause():
    body = (
        "unsigned x = 1; for (int i = 0; i < data[1] + 2000000; ++i) x *= 3 + data[1]; *data = x;"
    )
    assert run(body, 2, block=1)[0] % 2**32 == pow(3, 2_000_000, 2**32)


def test_machines_run_in_several_python_threads_at_once():
    def job(factor):
        return run(f"data[t] = __popc(t) * {factor};")

    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(job, range(4)))
    assert got == [[t.bit_count() * factor for t in LANES] for factor in range(4)]
