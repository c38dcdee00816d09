// An image as one run of bytes, for work that does not care where its rows end. The run is shared
// by `parts` blocks, whose threads take turns at 16 bytes each.
#pragma once
#include "reduce.cuh"

// Calls on_vector(offset) for this thread's aligned 16 bytes of an image, and on_byte(offset) for
// its share of the `head` bytes before them and of those left at the end.
template <typename OnVector, typename OnByte>
INLINE void for_each_slice(i64 size, i64 head, u32 part, u32 parts, OnVector on_vector,
                           OnByte on_byte) {
    const u32 first = part * threads_in_block() + thread_in_block();
    const u32 threads = parts * threads_in_block();
    const i64 body = (size - head) & ~15, end = head + body;
    const u32 step = 16 * threads;
    i64 at = head + 16 * first;
#pragma unroll 1
    for (; at + 3 * step < end; at += 4 * step) {  // four loads in flight hide the memory's delay
#pragma unroll
        for (int i = 0; i < 4; ++i) on_vector(at + i * step);
    }
#pragma unroll 1
    for (; at < end; at += step) on_vector(at);
#pragma unroll 1
    for (i64 i = first; i < size - body; i += threads) on_byte(i < head ? i : i + body);
}

INLINE i64 bytes_before_vector(const u8* image, i64 size) {
    return min(i64(-reinterpret_cast<u64>(image) & 15), size);
}

// The same for two runs. Views may start where no vector suits both, and then all is head.
INLINE i64 bytes_before_vectors(const u8* a, const u8* b, i64 size) {
    return (reinterpret_cast<u64>(a) - reinterpret_cast<u64>(b)) % 16
               ? size
               : bytes_before_vector(a, size);
}
