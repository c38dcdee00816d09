"""Cooperative groups within a block, `match`, `redux`, clocks and asynchronous copies."""

import numpy as np
import pytest

from gpu_lab._ptxsim import SimulatorError
from tests.ptxsim.features import compiled, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc


def rows(body, count, block=32, **options):
    """What `put(value)` is given by each thread, a row for each call."""
    data = np.zeros((count, block), np.int32)
    start = "int row = 0; auto put = [&](int value) { data[row++ * blockDim.x + t] = value; };"
    outcome(compiled(start + body, **options), data, block=block).strictly()
    return data.tolist()


@pytest.mark.parametrize("arch", ["sm_75", "sm_80"])
def test_tiles_and_coalesced_groups(arch):
    body = """namespace cg = cooperative_groups;
        auto block = cg::this_thread_block();
        auto tile = cg::tiled_partition<8>(block);
        put(cg::reduce(tile, t, cg::plus<int>()));
        put(cg::inclusive_scan(tile, 1));
        put(cg::labeled_partition(cg::tiled_partition<32>(block), t % 32 / 20).size());
        int sum = 0, second = 0;
        if (t % 4 == 1) {
            auto active = cg::coalesced_threads();
            sum = cg::reduce(active, t % 32, cg::plus<int>());
            second = active.shfl(t % 32, 1);
        }
        put(sum); put(second); put(cg::this_grid().thread_rank());"""
    headers = ["cooperative_groups.h", "cooperative_groups/reduce.h", "cooperative_groups/scan.h"]
    threads = range(64)
    assert rows(body, 6, 64, arch=arch, headers=headers) == [
        [t // 8 * 64 + 28 for t in threads],
        [t % 8 + 1 for t in threads],
        [20 if t % 32 < 20 else 12 for t in threads],
        [sum(range(1, 32, 4)) * (t % 4 == 1) for t in threads],
        [5 * (t % 4 == 1) for t in threads],
        list(threads),
    ]


@pytest.mark.parametrize("arch", ["sm_75", "sm_80"])
def test_a_tile_of_two_warps_synchronizes_through_atomics(arch):
    body = """namespace cg = cooperative_groups;
        __shared__ cg::block_tile_memory<128> room;
        auto tile = cg::tiled_partition<64>(cg::this_thread_block(room));
        put(cg::reduce(tile, t, cg::plus<int>()) + t);
        tile.sync();
        put(data[t ^ 63]);"""
    headers = ["cooperative_groups.h", "cooperative_groups/reduce.h"]
    sums = [sum(range(t & 64, (t & 64) + 64)) + t for t in range(128)]
    assert rows(body, 2, 128, arch=arch, headers=headers) == [
        sums,
        [sums[t ^ 63] for t in range(128)],
    ]


def test_synchronizing_a_grid_is_refused_by_name():
    with pytest.raises(SimulatorError, match="synchronization of a whole grid"):
        rows("cooperative_groups::this_grid().sync();", 1, headers=["cooperative_groups.h"])


def test_match_and_redux():
    body = """int agreed; unsigned half = t < 16 ? 0xffff : 0xffff0000;
        put(__match_any_sync(~0u, (long long)(t % 2) << 40));
        put(__match_all_sync(half, t < 16 ? 3 : t, &agreed)); put(agreed);
        put(__reduce_add_sync(half, t - 20));
        put(__reduce_min_sync(~0u, t - 20)); put(__reduce_min_sync(~0u, t - 20u));
        put(__reduce_max_sync(~0u, t - 20)); put(__reduce_max_sync(~0u, t - 20u));
        put(__reduce_and_sync(half, t)); put(__reduce_or_sync(half, t));
        put(__reduce_xor_sync(half, t * (t < 3)));"""
    halves = [
        (0xFFFF, 0),
        (1, 0),
        (-200, 56),
        (-20, -20),
        (0, 0),
        (11, 11),
        (-1, -1),
        (0, 16),
        (15, 31),
        (3, 0),
    ]
    expected = [[0x55555555, -0x55555556] * 16] + [[a] * 16 + [b] * 16 for a, b in halves]
    assert rows(body, 11, arch="sm_80") == expected


def test_clocks_count_instructions():
    body = """long long start = clock64(), now;
        while (clock64() - start < 1000) __nanosleep(10);
        asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));
        put(now - start);"""
    (elapsed,) = rows(body, 1)
    assert all(1000 <= each < 1020 for each in elapsed)


def test_a_generic_address_knows_its_space():
    body = """__shared__ int tile[1]; int own[1];
        int* volatile places[] = {data, tile, own};
        int* p = places[t];
        put(__isGlobal(p)); put(__isShared(p)); put(__isLocal(p));"""
    assert rows(body, 3, block=3) == np.eye(3).tolist()


def test_an_asynchronous_copy_fills_what_is_absent_with_zeros():
    body = """__shared__ uint4 tile[17];
        asm volatile("cp.async.cg.shared.global [%0], [%1], 16, %2; cp.async.wait_all;"
            :: "r"((int)__cvta_generic_to_shared(tile + t)), "l"(source), "r"(t) : "memory");
        out[t] = tile[t];"""
    source, out = np.arange(1, 17, dtype=np.uint8), np.full((17, 16), 99, np.uint8)
    outcome(
        compiled(body, "char* source, uint4* out", arch="sm_80"), source, out, block=17
    ).strictly()
    np.testing.assert_array_equal(out, np.tri(17, 16, -1) * source)


def test_a_comparison_combines_with_a_predicate_and_gives_both_answers():
    body = """int a, b;
        asm("{ .reg .pred p, q; setp.lt.s32 p, %2, 3; setp.gt.and.s32 p|q, %2, 0, p;"
            "selp.s32 %0, 1, 0, p; selp.s32 %1, 1, 0, q; }" : "=r"(a), "=r"(b) : "r"(t));
        put(a); put(b);"""
    assert rows(body, 2, block=4) == [[0, 1, 1, 0], [1, 0, 0, 0]]
