// A separable filter of any radius, two ways, with the same result. Both sum down the window's
// columns with dp2a, two rows at once, and then weigh those sums along the row.
//
// two_passes  keeps the column sums in shared memory, where every window that holds a column finds
//             it. The work grows with the window's width plus its height.
// direct      keeps nothing: each pixel sums its whole window. The work grows with the area.
//
// CELL_ROWS              whose totals a thread keeps.
// TILE_BYTES, TILE_ROWS  for two_passes; without them, direct is compiled.
#pragma once
#include "columns.cuh"

// Four columns' sums, for each of two or four rows from `top` on. For every pair of input rows,
// `vertical` lists its weights in four.
template <int ROWS>
INLINE void sum_vertical(Rows<const u8> in, int x, int top, const u32* vertical, int radius,
                         int shift, uint4 (&sums)[ROWS]) {
    const u32 half = 1 << shift >> 1;
#pragma unroll
    for (uint4& sum : sums) sum = {half, half, half, half};
    const uint4* weights = reinterpret_cast<const uint4*>(vertical);
    with_column(in, x, top - radius, top + ROWS + radius, [&](auto column) {
#pragma unroll 1
        for (int y = top - radius; y < top + ROWS + radius; y += 2) {
            const RowPair pair(column.clamped(y), column.clamped(y + 1));
            const uint4 w = __ldg(weights++);
            pair.add_to(sums[0], w.x), pair.add_to(sums[1], w.y);
            if constexpr (ROWS == 4) pair.add_to(sums[2], w.z), pair.add_to(sums[3], w.w);
        }
    });
#pragma unroll
    for (uint4& s : sums) s = {s.x >> shift, s.y >> shift, s.z >> shift, s.w >> shift};
}

INLINE void add_weighted(uint4& total, u32 weight, uint4 v) {
    total.x += weight * v.x, total.y += weight * v.y;
    total.z += weight * v.z, total.w += weight * v.w;
}

INLINE void store_means(Rows<u8> out, int x, int top, const uint4 (&totals)[CELL_ROWS],
                        Division by) {
#pragma unroll
    for (int row = 0; row < CELL_ROWS; ++row) {
        const uint4 t = totals[row];
        const u32 word[] = {
            pack_saturated(divided(t.x, by), divided(t.y, by), divided(t.z, by), divided(t.w, by))};
        if (top + row < out.height) store_words(out[top + row], x, out.bytes, word);
    }
}

#ifdef TILE_BYTES
// Adds four taps to four neighbouring totals. `from` is the first tap of the first.
INLINE void add_four_taps(uint4& total, uint4 weights, const uint4* from) {
    u32 v[4 * CHANNELS + 4];
#pragma unroll
    for (int i = 0; i <= CHANNELS; ++i) {
        const uint4 loaded = from[i];
        v[4 * i] = loaded.x, v[4 * i + 1] = loaded.y, v[4 * i + 2] = loaded.z;
        v[4 * i + 3] = loaded.w;
    }
    const auto tap = [&](int i) {
        const u32* first = v + i * CHANNELS;
        return uint4{first[0], first[1], first[2], first[3]};
    };
    add_weighted(total, weights.x, tap(0)), add_weighted(total, weights.y, tap(1));
    add_weighted(total, weights.z, tap(2)), add_weighted(total, weights.w, tap(3));
}

// `halo` is the radius along x, rounded up to a multiple of 4. There are 2 * halo + 4 weights in
// `horizontal`.
KERNEL two_passes(Cells tiles, const u8* images, u8* results, int row_bytes, int height,
                  const u32* horizontal, int halo, const u32* vertical, int radius_y, int shift,
                  Division division) {
    extern __shared__ uint4 columns[];
    const int halo_words = (2 * halo + 4) / 4 * CHANNELS, pitch = TILE_BYTES / 4 + halo_words;
    for_each_tile(tiles, [&](int tile_x, int tile_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const int left = tile_x * TILE_BYTES, top = tile_y * TILE_ROWS;
        const int words = (min(TILE_BYTES, row_bytes - left) + 3) / 4;

        share_out(words + halo_words, [&](u32 word) {
            uint4 sums[TILE_ROWS];
            sum_vertical(in, left - halo * CHANNELS + 4 * word, top, vertical, radius_y, shift,
                         sums);
#pragma unroll
            for (int row = 0; row < TILE_ROWS; ++row) columns[row * pitch + word] = sums[row];
        });
        __syncthreads();
        share_out(TILE_ROWS / CELL_ROWS * words, [&](u32 cell) {
            const int first_row = cell < words ? 0 : CELL_ROWS,
                      word = cell < words ? cell : cell - words;
            const uint4* from = columns + first_row * pitch + word;
            uint4 totals[CELL_ROWS] = {};
#pragma unroll 1
            for (int i = 0; i <= halo / 2; ++i) {
                const uint4 weights = __ldg(reinterpret_cast<const uint4*>(horizontal) + i);
#pragma unroll
                for (int row = 0; row < CELL_ROWS; ++row)
                    add_four_taps(totals[row], weights, from + row * pitch + i * CHANNELS);
            }
            store_means({results, image, row_bytes, height}, left + 4 * word, top + first_row,
                        totals, division);
        });
    });
}
#else
KERNEL direct(Cells cells, const u8* images, u8* results, int row_bytes, int height,
              const u32* horizontal, int radius_x, const u32* vertical, int radius_y, int shift,
              Division division) {
    for_each_cell(cells, [&](int word, int cell_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const int x = 4 * word, top = CELL_ROWS * cell_y;
        uint4 totals[CELL_ROWS] = {}, sums[CELL_ROWS];
#pragma unroll 1
        for (int i = -radius_x; i <= radius_x; ++i) {
            sum_vertical(in, x + i * CHANNELS, top, vertical, radius_y, shift, sums);
            const u32 weight = __ldg(horizontal + radius_x + i);
#pragma unroll
            for (int row = 0; row < CELL_ROWS; ++row) add_weighted(totals[row], weight, sums[row]);
        }
        store_means({results, image, row_bytes, height}, x, top, totals, division);
    });
}
#endif
