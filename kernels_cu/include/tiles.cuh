// Sharing out work that a block does together, through shared memory.
#pragma once
#include "common.cuh"

// Calls work(column, row, image) for this block's tiles, with a barrier after each, since the next
// overwrites shared memory.
template <typename Work>
INLINE void for_each_tile(Cells tiles, Work work) {
    for (u32 i = blockIdx.x; i < tiles.columns * tiles.rows * tiles.images; i += gridDim.x) {
        const u32 row = i / tiles.columns, image = row / tiles.rows;
        work(int(i - row * tiles.columns), int(row - image * tiles.rows), int(image));
        __syncthreads();
    }
}

// Shares work(0) .. work(count - 1) among the block's threads, however many there are.
template <typename Work>
INLINE void share_out(int count, Work work) {
#pragma unroll 1
    for (int i = threadIdx.y * blockDim.x + threadIdx.x; i < count; i += blockDim.x * blockDim.y)
        work(u32(i));
}
