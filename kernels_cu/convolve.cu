// Convolution with any kernel, RADIUS taps to each side.
//
// A thread makes CELL_WORDS of a row. For each row of the kernel it loads that row's span once, in
// whole words, and dp2a then applies two 16-bit weights to two pixels in one instruction. All
// threads read the same weight at the same time, which the cache serves as a broadcast.
#include "common.cuh"

#ifndef SAMPLE
#include "rows.cuh"

#ifdef CELL_WORDS
constexpr int HALO = (RADIUS * CHANNELS + 3) / 4, PAIRS = RADIUS + 1;
using Row = Span<CELL_WORDS, HALO>;

// The bytes at x and one pixel on, then the same for x + 1: two taps for each of two results.
INLINE u32 two_pairs(const Row& row, int x) {
    const int i = (x + 4 * HALO) / 4, shift = (x + 4 * HALO) % 4;
    const u32 next = row.words[i + 1 < Row::COUNT ? i + 1 : i];
    return __byte_perm(row.words[i], next, 0x1100 + 0x1010 * CHANNELS + 0x1111 * shift);
}

// Line i of `pairs` weights the kernel's row rows[i]. The divisor is 2^shift / reciprocal.
KERNEL in_pairs(Cells cells, const u8* images, u8* results, int row_bytes, int radius_y, int lines,
                const int* rows, const u32* pairs, int bias, int shift, float reciprocal) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows in(images, image, row_bytes, cells.rows);
        const int x = 4 * CELL_WORDS * column;
        int sums[4 * CELL_WORDS];
#pragma unroll
        for (int& sum : sums) sum = bias;
#pragma unroll 1
        for (int line = 0; line < lines; ++line) {
            const Row row(in.clamped(y - radius_y + __ldg(rows + line)), x, row_bytes);
#pragma unroll
            for (int pair = 0; pair < PAIRS; ++pair) {
                const u32 weights = __ldg(pairs + line * PAIRS + pair);
#pragma unroll
                for (int i = 0; i < 4 * CELL_WORDS; i += 2) {
                    const u32 pixels = two_pairs(row, i + (2 * pair - RADIUS) * CHANNELS);
                    sums[i] = dot2_low(pixels, weights, sums[i]);
                    sums[i + 1] = dot2_high(pixels, weights, sums[i + 1]);
                }
            }
        }
#pragma unroll
        for (int& sum : sums) sum >>= shift;
        if (reciprocal != 1) {
#pragma unroll
            for (int& sum : sums) sum = (sum + 0.5f) * reciprocal;
        }
        u32 words[CELL_WORDS];
#pragma unroll
        for (int i = 0; i < CELL_WORDS; ++i)
            words[i] =
                pack_saturated(sums[4 * i], sums[4 * i + 1], sums[4 * i + 2], sums[4 * i + 3]);
        store_words(Rows(results, image, row_bytes, cells.rows)[y], x, row_bytes, words);
    });
}
#else
// The plain way, a byte a thread, for weights so large that the sum needs 64 bits.
KERNEL wide(Cells cells, const u8* images, u8* results, int row_bytes, int radius_y,
            const i64* weights, i64 bias, i64 divisor) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const Rows in(images, image, row_bytes, cells.rows);
        const i64* weight = weights;
        i64 sum = bias;
        for (int j = -radius_y; j <= radius_y; ++j) {
            const u8* row = in.clamped(y + j);
#pragma unroll 1
            for (int i = -RADIUS; i <= RADIUS; ++i)
                sum += *weight++ * row[clamp_byte(x + i * CHANNELS, row_bytes)];
        }
        Rows(results, image, row_bytes, cells.rows)[y][x] = min(max(sum, 0ll) / divisor, 255ll);
    });
}
#endif

#else  // any sample type, and no-data
#include "samples.cuh"

// A thread makes CELL_ROWS of one column of samples, in floats or doubles (REAL). It takes the
// kernel a column at a time, which is how `weights` are ordered. The samples slide up through its
// registers, so each tap costs one load for all the rows.
//
// TAPS  for a small kernel, a bit for each weight that is not 0; all loops then unroll. Else 0.
KERNEL generic(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* __restrict__ results,
               int width, int height, int row_bytes, float nodata, const REAL* __restrict__ weights,
               REAL divisor, REAL offset) {
    constexpr int COLUMNS = 2 * RADIUS_X + 1, ROWS = 2 * RADIUS_Y + 1;
    for_each_cell(cells, [&](int x, int strip, int image) {
        const InputColumn here(images, image, x, row_bytes, height);
        const int top = CELL_ROWS * strip;
        REAL sums[CELL_ROWS], column[CELL_ROWS];
        float centres[CELL_ROWS], values[CELL_ROWS];
#pragma unroll
        for (int row = 0; row < CELL_ROWS; ++row) {
            centres[row] = here.clamped(top + row);
            sums[row] = column[row] = -0.0f;  // adding to which the compiler can leave out
        }
#pragma unroll(TAPS ? COLUMNS : 1)
        for (int i = 0; i < COLUMNS; ++i) {
            InputColumn in = here;
            in.first += moved_sample(x, i - RADIUS_X, width, CHANNELS) - x;
#pragma unroll
            for (int row = 1; row < CELL_ROWS; ++row)
                values[row] = in.clamped(top - RADIUS_Y + row - 1);
#pragma unroll(TAPS || ROWS <= 9 ? ROWS : CELL_ROWS)
            for (int j = 0; j < ROWS; ++j) {
#pragma unroll
                for (int row = 1; row < CELL_ROWS; ++row) values[row - 1] = values[row];
                values[CELL_ROWS - 1] = in.clamped(top - RADIUS_Y + j + CELL_ROWS - 1);
                const REAL weight = (weights + i * ROWS)[j];
                // 0 would make a NaN of an infinity.
                if (TAPS ? !(TAPS >> (i * ROWS + j) & 1) : weight == 0) continue;
#pragma unroll
                for (int row = 0; row < CELL_ROWS; ++row)
                    column[row] +=
                        weight * (is_missing(values[row], nodata) ? centres[row] : values[row]);
            }
#pragma unroll
            for (int row = 0; row < CELL_ROWS; ++row) sums[row] += column[row], column[row] = -0.0f;
        }
        if (divisor != 1) {
#pragma unroll
            for (REAL& sum : sums) sum /= divisor;
        }
        store_rows<CELL_ROWS>({results, image, x, row_bytes, height}, top,
                              [&](int row) { return to_sample(sums[row] + offset); });
    });
}
#endif
