// Combining one value from each thread of a warp, for blocks of any shape.
#pragma once
#include "common.cuh"

INLINE int thread_in_block() { return threadIdx.y * blockDim.x + threadIdx.x; }
INLINE int threads_in_block() { return blockDim.x * blockDim.y; }
INLINE bool leads_warp() { return thread_in_block() % 32 == 0; }

// The warp's leader gets all its threads' values combined. Each step folds the upper half of the
// lanes onto the lower, register to register.
template <typename T, typename Combine>
INLINE T reduce_warp(T value, Combine combine) {
    const int lanes = threads_in_block() - thread_in_block() / 32 * 32;
    if (lanes >= 32) {
#pragma unroll
        for (int step = 16; step > 0; step /= 2)
            value = combine(value, __shfl_down_sync(~0u, value, step));
        return value;
    }
    // The block's last warp is short. Absent lanes may be neither named in the mask nor read.
    const int lane = thread_in_block() % 32;
#pragma unroll 1
    for (int step = 16; step > 0; step /= 2) {
        const T other = __shfl_sync((1u << lanes) - 1, value, min(lane + step, lanes - 1));
        if (lane + step < lanes) value = combine(value, other);
    }
    return value;
}
