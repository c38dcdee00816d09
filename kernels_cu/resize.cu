// Resizing. When neither axis shrinks, enlarge.cuh does it all. Otherwise a filter may have any
// number of taps: one kernel filters vertically, and then one horizontally.
// gpu_lab/_algorithms/resampling/weights.py explains the arithmetic.
//
// Both make four rows at once. Vertically, their windows mostly overlap, so each input word is
// loaded and shuffled once for sixteen dp2a. The four rows of a sample are stored side by side; one
// load then fetches a horizontal tap for all of them, and they share its weight.
//
// CHANNELS                        1 or 3.
// ALIGNED                         whether the input's rows start on whole words.
// WIDE_VERTICAL, WIDE_HORIZONTAL  whether that pass has so many taps that its sums need 64 bits.
#include "words.cuh"

#if defined(SAMPLE)
#include "generic_resampling.cuh"
#elif defined(TAPS)
#include "enlarge.cuh"

KERNEL enlarge(Cells cells, const u8* images, u8* results, int row_bytes, int height,
               int out_row_bytes, int out_height, int cell_rows, const int* columns,
               const int* rows, const int* spans) {
    enlarge_cells(cells, images, results, row_bytes, height, out_row_bytes, out_height, cell_rows,
                  columns, rows, spans);
}
#else
// Adds two taps of two neighbouring bytes.
INLINE void add_taps(int* sums, u32 pixels, u32 weights) {
    sums[0] = dot2_low(pixels, weights, sums[0]), sums[1] = dot2_high(pixels, weights, sums[1]);
}
INLINE void add_taps(i64* sums, u32 pixels, u32 weights) {
    sums[0] += dot2_low(pixels, weights, 0), sums[1] += dot2_high(pixels, weights, 0);
}

#if WIDE_VERTICAL
using VerticalSum = i64;
#else
using VerticalSum = int;
#endif
#if WIDE_HORIZONTAL
using HorizontalSum = i64;
#else
using HorizontalSum = int;
#endif

// A cell is four bytes of four rows. Their weights are padded with zeros to one common window, of
// `pairs` pairs of rows from `tops[quad]` on.
KERNEL filter_vertical(Cells cells, const u8* images, i16* between, int row_bytes, int height,
                       int first_quad, const int* tops, const u32* weights, int pairs, i64 bias,
                       int first_shift) {
    const u8* end = images + i64(cells.images) * height * row_bytes;
    for_each_cell(cells, [&](int column, int row, int image) {
        const int quad = first_quad + row;
        const uint4* weight = reinterpret_cast<const uint4*>(weights) + i64(quad) * pairs;
        const u8* from = images + (i64(image) * height + tops[quad]) * row_bytes + 4 * column;
        VerticalSum sums[4][4];
#pragma unroll
        for (int i = 0; i < 16; ++i) sums[i / 4][i % 4] = bias;

        const auto add_rows = [&](u32 a, u32 b) {
            const u32 left = __byte_perm(a, b, 0x5140), right = __byte_perm(a, b, 0x7362);
            const uint4 four = __ldg(weight++);
            const u32 of_row[4] = {four.x, four.y, four.z, four.w};
#pragma unroll
            for (int r = 0; r < 4; ++r)
                add_taps(sums[r], left, of_row[r]), add_taps(sums[r] + 2, right, of_row[r]);
        };
        const auto next_word = [&](bool with_care) {
            u32 word[1];
            if (ALIGNED && !with_care)
                word[0] = __ldg(reinterpret_cast<const u32*>(from));
            else
                Window<1>(from).read(word, with_care, end);
            from += row_bytes;
            return word[0];
        };
        // The pairs of rows that surely lie in the batch: all, except at its ends. Wide sums leave
        // no registers for this faster loop.
        int k = 0;
        if (!WIDE_VERTICAL && Window<1>(from).lies_in(images, end)) {
            const int safe = min((end - from - 8 + row_bytes) / (2 * i64(row_bytes)), i64(pairs));
#pragma unroll 2
            for (; k < safe; ++k) {
                const u32 a = next_word(false);
                add_rows(a, next_word(false));
            }
        }
#pragma unroll 1
        for (; k < pairs; ++k) {
            const bool with_care = !Window<1>(from).lies_in(images, end, i64(row_bytes) + 3);
            const u32 a = next_word(with_care);
            add_rows(a, next_word(with_care));
        }

        const auto two_rows = [&](int r, int i) {
            return __byte_perm(sums[r][i] >> first_shift, sums[r + 1][i] >> first_shift, 0x5410);
        };
        uint4* to = reinterpret_cast<uint4*>(between) +
                    2 * ((i64(image) * cells.rows + row) * cells.columns + column);
        to[0] = {two_rows(0, 0), two_rows(2, 0), two_rows(0, 1), two_rows(2, 1)};
        to[1] = {two_rows(0, 2), two_rows(2, 2), two_rows(0, 3), two_rows(2, 3)};
    });
}

// A cell is one sample of four rows. Weights come four taps at a time, `fours` times.
KERNEL filter_horizontal(Cells cells, const i16* between, u8* results, int pitch, int out_height,
                         int top, const int* lefts, const i16* weights, int fours,
                         int second_shift) {
    for_each_cell(cells, [&](int sample, int row, int image) {
        const u32 x = u32(sample) / CHANNELS, channel = sample - x * CHANNELS;
        const short4* weight = reinterpret_cast<const short4*>(weights) + x;
        const short4* tap = reinterpret_cast<const short4*>(between) +
                            (i64(image) * cells.rows + row) * pitch + lefts[x] * CHANNELS + channel;
        HorizontalSum sums[4] = {};
#pragma unroll 1
        for (int k = 0; k < fours; ++k, weight += cells.columns / CHANNELS, tap += 4 * CHANNELS) {
            const short4 four = __ldg(weight);
            const short of_tap[4] = {four.x, four.y, four.z, four.w};
#pragma unroll
            for (int t = 0; t < 4; ++t) {
                const short4 rows = __ldg(tap + t * CHANNELS);
                sums[0] += rows.x * of_tap[t], sums[1] += rows.y * of_tap[t];
                sums[2] += rows.z * of_tap[t], sums[3] += rows.w * of_tap[t];
            }
        }
        const int y = top + 4 * row;
        u8* to = results + (i64(image) * out_height + y) * cells.columns + sample;
#pragma unroll
        for (int r = 0; r < 4; ++r, to += cells.columns)
            if (y + r < out_height) *to = clamp(sums[r] >> second_shift, 0, 255);
    });
}
#endif
