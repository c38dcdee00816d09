// What every kernel shares: types, the way threads find their work, and packing bytes.
// NVRTC has no standard headers, so none is included.
#pragma once

using u8 = unsigned char;
using i8 = signed char;
using u16 = unsigned short;
using i16 = short;
using u32 = unsigned int;
using i32 = int;
using u64 = unsigned long long;
using i64 = long long;

// Any kernel may be launched with 1024 threads a block, which leaves 64 registers to each.
#define KERNEL extern "C" __global__ void __launch_bounds__(1024, 1)
#define INLINE __device__ __forceinline__

// A small table passed by value. It arrives in constant memory, and costs no load at a fixed index.
template <typename Element, int N>
struct Values {
    Element at[N];
};

// The work of a launch: a grid of cells for each image of the batch. A cell is whatever one thread
// makes at a time, such as 16 bytes of 4 rows.
struct Cells {
    u32 columns, rows, images;
};

// Calls work(column, row, image) for this thread's cells. Blocks are blockDim.y cells high and lie
// side by side, wrapping at the right edge, so that no shape leaves threads idle. The grid is one
// row of blocks that strides over what is left, so any number of blocks will do.
template <typename Work>
INLINE void for_each_cell(Cells cells, Work work) {
    for (u32 i = blockIdx.x * blockDim.x + threadIdx.x;; i += gridDim.x * blockDim.x) {
        const u32 stripe = i / cells.columns;
        const u32 row = stripe * blockDim.y + threadIdx.y;
        if (row >= cells.rows * cells.images) return;
        const u32 image = row / cells.rows;
        work(int(i - stripe * cells.columns), int(row - image * cells.rows), int(image));
    }
}

INLINE int clamp(int value, int low, int high) { return min(max(value, low), high); }

// Four integers as the bytes of a word, first one lowest, each clamped to 0..255.
INLINE u32 pack_saturated(int a, int b, int c, int d) {
#if __CUDA_ARCH__ >= 720
    u32 upper, word;
    asm("cvt.pack.sat.u8.s32.b32 %0, %1, %2, 0;" : "=r"(upper) : "r"(d), "r"(c));
    asm("cvt.pack.sat.u8.s32.b32 %0, %1, %2, %3;" : "=r"(word) : "r"(b), "r"(a), "r"(upper));
    return word;
#else
    return clamp(a, 0, 255) | clamp(b, 0, 255) << 8 | clamp(c, 0, 255) << 16 |
           clamp(d, 0, 255) << 24;
#endif
}

// sum + the four pixels of a word, each times a signed byte of `weights`. CUDA's own __dp4a wants
// both operands of one sign.
INLINE int dot4(u32 pixels, u32 weights, int sum) {
    asm("dp4a.u32.s32 %0, %1, %2, %3;" : "=r"(sum) : "r"(pixels), "r"(weights), "r"(sum));
    return sum;
}

// sum + the two low (or high) pixels of a word, each times a signed half of `weights`.
INLINE int dot2_low(u32 pixels, u32 weights, int sum) {
    asm("dp2a.lo.s32.u32 %0, %1, %2, %3;" : "=r"(sum) : "r"(weights), "r"(pixels), "r"(sum));
    return sum;
}
INLINE int dot2_high(u32 pixels, u32 weights, int sum) {
    asm("dp2a.hi.s32.u32 %0, %1, %2, %3;" : "=r"(sum) : "r"(weights), "r"(pixels), "r"(sum));
    return sum;
}

// Weights for dot4, first one lowest.
__device__ constexpr u32 weights4(int a, int b, int c, int d) {
    return u32(u8(a)) | u32(u8(b)) << 8 | u32(u8(c)) << 16 | u32(u8(d)) << 24;
}
