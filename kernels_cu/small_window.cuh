// Sums over a window up to 7 wide, entirely in registers. A thread makes 8 bytes of each of four
// rows. Its sums run down the image: dp4a adds the row that enters the window, four bytes at a
// time, and the same instruction with weights of -1 drops the row that leaves.
//
// RADIUS_X  1, 2 or 3.
#pragma once
#include "rows.cuh"

constexpr int CELL_WORDS = 2, CELL_ROWS = 4;
constexpr int HALO_WORDS = (RADIUS_X * CHANNELS + 3) / 4;
using WindowRow = Span<CELL_WORDS, HALO_WORDS>;

// Adds `sign` times each byte's stretch of this row. After unrolling, `weights` is a constant.
INLINE void add_row(int (&sums)[4 * CELL_WORDS], const WindowRow& row, int sign) {
#pragma unroll
    for (int x = 0; x < 4 * CELL_WORDS; ++x) {
#pragma unroll
        for (int word = 0; word < WindowRow::COUNT; ++word) {
            u32 weights = 0;
#pragma unroll
            for (int i = -RADIUS_X; i <= RADIUS_X; ++i) {
                const int byte = 4 * HALO_WORDS + x + i * CHANNELS;
                if (byte / 4 == word) weights |= u32(u8(sign)) << 8 * (byte % 4);
            }
            if (weights) sums[x] = dot4(row.words[word], weights, sums[x]);
        }
    }
}

// Writes finish(sum, sample), clamped to 0..255, for every byte.
template <typename Finish>
INLINE void small_window(Cells cells, const u8* images, u8* results, int bytes, int height,
                         int radius_y, Finish finish) {
    for_each_cell(cells, [&](int column, int row, int image) {
        const Rows in(images, image, bytes, height);
        const Rows out(results, image, bytes, height);
        const int x = 4 * CELL_WORDS * column, top = CELL_ROWS * row;
        const int last = min(top + CELL_ROWS, height) - 1;
        int sums[4 * CELL_WORDS] = {};
#pragma unroll 1
        for (int y = top - 2 * radius_y;; ++y) {
            add_row(sums, WindowRow(in.clamped(y + radius_y), x, bytes), 1);
            if (y < top) continue;  // the first window is not yet full
            const Span<CELL_WORDS> samples(in[y], x, bytes);
            const auto at = [&](int i) {
                return finish(sums[i], __byte_perm(samples.words[i / 4], 0, 0x4440 + i % 4));
            };
            u32 words[CELL_WORDS];
#pragma unroll
            for (int i = 0; i < CELL_WORDS; ++i)
                words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
            store_words(out[y], x, bytes, words);
            if (y == last) return;
            add_row(sums, WindowRow(in[max(y - radius_y, 0)], x, bytes), -1);
        }
    });
}
