// Sums over a window up to 7 wide, entirely in registers. A thread makes a few words of a few
// rows. Its sums run down the image: dp4a adds the row that enters the window, four bytes at a
// time, and the same instruction with weights of -1 drops the row that leaves.
//
// CELL_WORDS, CELL_ROWS  what a thread makes.
// RADIUS_X, RADIUS_Y     up to 3. Known when compiling, so that rows can stay in registers.
#pragma once
#include "columns.cuh"

constexpr int SPAN_ROWS = CELL_ROWS + 2 * RADIUS_Y;
constexpr int HALO_WORDS = (RADIUS_X * CHANNELS + 3) / 4;
using WindowRow = Span<CELL_WORDS, HALO_WORDS>;
constexpr bool KEEPS_ROWS =
    HALO_WORDS == 1 && RADIUS_Y < 3;  // or loads them again, for want of registers

// Loads a thread's part of any row. For RGB, what the row's ends do to the halo is costly to
// work out, so it is done just once.
struct RowLoader {
    int x, row_bytes;
    u32 orders[WindowRow::COUNT];

    INLINE RowLoader(int x, int row_bytes) : x(x), row_bytes(row_bytes) {
#pragma unroll
        for (int i = 0; i < WindowRow::COUNT; ++i)
            orders[i] = edge_order(at(i), nearest(i), row_bytes);
    }
    INLINE int at(int word) const { return x + 4 * (word - HALO_WORDS); }
    INLINE int nearest(int word) const {
        return word < HALO_WORDS ? max(at(word), 0) : min(at(word), row_bytes - 4);
    }
    INLINE WindowRow operator()(const u8* row) const {
        if (!ALIGNED || CHANNELS == 1) return WindowRow(row, x, row_bytes);
        WindowRow loaded;
        load_vector<CELL_WORDS>(row + x, loaded.words + HALO_WORDS);
#pragma unroll
        for (int i = 0; i < WindowRow::COUNT; ++i) {
            if (i >= HALO_WORDS && i < HALO_WORDS + CELL_WORDS) continue;
            const u32 word = __ldg(reinterpret_cast<const u32*>(row + nearest(i)));
            loaded.words[i] = __byte_perm(word, 0, orders[i]);
        }
        return loaded;
    }
};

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
INLINE void small_window(Cells cells, const u8* images, u8* results, int row_bytes, int height,
                         Finish finish) {
    for_each_cell(cells, [&](int column, int cell_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const Rows out(results, image, row_bytes, height);
        const int x = 4 * CELL_WORDS * column, top = CELL_ROWS * cell_y;
        const RowLoader load(x, row_bytes);
        WindowRow kept[SPAN_ROWS];
        const auto row = [&](int j) {
            return KEEPS_ROWS ? kept[j] : load(in.clamped(top + j - RADIUS_Y));
        };
        int sums[4 * CELL_WORDS] = {};
#pragma unroll(KEEPS_ROWS ? SPAN_ROWS : 1)
        for (int j = 0; j < SPAN_ROWS; ++j) {
            const int y = top + j - RADIUS_Y;
            if (KEEPS_ROWS) kept[j] = load(in[j < RADIUS_Y ? max(y, 0) : min(y, height - 1)]);
            add_row(sums, row(j), 1);
            const int made = j - 2 * RADIUS_Y;
            if (made < 0) continue;  // the first window is not yet full
            const WindowRow middle = row(made + RADIUS_Y);
            const u32* samples = middle.words + HALO_WORDS;
            const auto at = [&](int i) {
                return finish(sums[i], __byte_perm(samples[i / 4], 0, 0x4440 + i % 4));
            };
            u32 words[CELL_WORDS];
#pragma unroll
            for (int i = 0; i < CELL_WORDS; ++i)
                words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
            store_words(out[top + made], x, row_bytes, words);
            if (made + 1 == CELL_ROWS || top + made + 1 == height) return;
            add_row(sums, row(made), -1);
        }
    });
}
