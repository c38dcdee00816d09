// The loop of every 3x3 filter. A thread makes a few words of each of a few rows. It loads each row
// with one wide load, and they slide through its registers, so no shared memory is needed.
//
// STENCIL_WORDS  4, or fewer for a filter that needs many registers for each byte.
#pragma once
#include "rows.cuh"

using StencilRow = Span<STENCIL_WORDS, 1>;

// The nine bytes of one channel around byte `x` of a thread's words.
struct Window {
    const StencilRow* rows;
    int x;

    // The sum under these weights, in reading order. Each word that holds a weighted byte costs
    // one dp4a, and no byte is ever unpacked. After unrolling, `packed` is a constant.
    INLINE int weighted(const int (&weights)[3][3]) const {
        int sum = 0;
#pragma unroll
        for (int j = 0; j < 3; ++j) {
#pragma unroll
            for (int word = x / 4; word < x / 4 + 3; ++word) {
                u32 packed = 0;
#pragma unroll
                for (int i = 0; i < 3; ++i) {
                    const int byte = 4 + x + (i - 1) * CHANNELS;
                    if (byte / 4 == word) packed |= u32(u8(weights[j][i])) << 8 * (byte % 4);
                }
                if (packed) sum = dot4(rows[j].words[word], packed, sum);
            }
        }
        return sum;
    }
};

// Writes filter(window), clamped to 0..255, for every byte.
template <typename Filter>
INLINE void stencil(Cells cells, const u8* images, u8* results, int bytes, int height,
                    int cell_rows, Filter filter) {
    for_each_cell(cells, [&](int column, int row, int image) {
        const Rows in(images, image, bytes, height);
        const Rows out(results, image, bytes, height);
        const int x = 4 * STENCIL_WORDS * column, top = cell_rows * row;
        StencilRow rows[3];
        rows[1] = StencilRow(in.clamped(top - 1), x, bytes);
        rows[2] = StencilRow(in[top], x, bytes);
#pragma unroll 1
        for (int y = top; y < min(top + cell_rows, height); ++y) {
            rows[0] = rows[1], rows[1] = rows[2];
            rows[2] = StencilRow(in[min(y + 1, height - 1)], x, bytes);
            const auto at = [&](int byte) { return filter(Window{rows, byte}); };
            u32 words[STENCIL_WORDS];
#pragma unroll
            for (int i = 0; i < STENCIL_WORDS; ++i)
                words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
            store_words(out[y], x, bytes, words);
        }
    });
}

// The root of a whole number below 256.5^2 is at least 1/2052 from any half, so the fast
// approximate root rounds as the exact one does.
INLINE int rounded_length(int2 gradient) {
    float length;
    const float squared = gradient.x * gradient.x + gradient.y * gradient.y;
    asm("sqrt.approx.f32 %0, %1;" : "=f"(length) : "f"(squared));
    return __float2int_rn(length);
}
