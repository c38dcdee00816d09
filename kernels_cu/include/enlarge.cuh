// Enlarging with a separable filter, for `lanczos` and `resize`. Both passes are one kernel.
//
// A thread walks down a column four bytes wide. It filters each input row horizontally just once,
// two taps to a dp2a, and keeps the last TAPS such rows in a ring of registers. Every result row is
// a weighted sum of the ring. The host has moved the weights of taps beyond the image onto pixels
// inside it, so there is no border code.
//
// CHANNELS     1 or 3.
// TAPS         2 or 6.
// ALIGNED      whether the result's rows start on whole words.
// INTERLEAVED  cells whose entries in `columns` lie side by side.
// WEIGHT_BITS, FRACTION_BITS, BIAS  see gpu_lab/_algorithms/resampling/weights.py.
#pragma once
#include "rows.cuh"
#include "words.cuh"

// When enlarging, the first taps of four neighbouring bytes lie within four bytes.
constexpr int WORDS = ((TAPS - 1) * CHANNELS + 4 + 3) / 4;

// What a result row is made of, in one or two loads that the whole warp shares.
struct alignas(16) Row {
    int advance;  // input rows to take before the next result row: 0 or 1, or -1 to stop
    int is_copy;  // of the row before the ring's middle
    int weights[TAPS];
};

// value >> BITS. Left to itself, the compiler repeats or hoists the shift, and runs out of
// registers.
template <int BITS>
INLINE int shifted_here(int value) {
    asm volatile("shr.s32 %0, %1, %2;" : "=r"(value) : "r"(value), "n"(BITS));
    return value;
}

// Four bytes' share of the `columns` table. It is interleaved, so that a warp's loads are
// contiguous: first their starts and selectors, and then their weights for each pair of taps.
struct Column {
    const uint4* entry;
    int start;
    u32 selectors[2];  // each picks two taps for two bytes

    INLINE Column(const int* columns, u32 cell)
        : entry(reinterpret_cast<const uint4*>(columns) + cell +
                cell / INTERLEAVED * INTERLEAVED * (TAPS / 2)) {
        const uint4 head = *entry;
        start = head.x, selectors[0] = head.y, selectors[1] = head.z;
    }

    INLINE void filter(const Span<WORDS>& pixels, int (&sums)[4]) const {
        sums[0] = sums[1] = sums[2] = sums[3] = BIAS;
#pragma unroll
        for (int k = 0; k < TAPS / 2; ++k) {
            const u32 even = pixels.at(2 * k * CHANNELS), odd = pixels.at((2 * k + 1) * CHANNELS);
            const u32 left = __byte_perm(even, odd, selectors[0]);
            const u32 right = __byte_perm(even, odd, selectors[1]);
            const uint4 weights = entry[INTERLEAVED * (1 + k)];  // from L1, to spare registers
            sums[0] = dot2_low(left, weights.x, sums[0]);
            sums[1] = dot2_high(left, weights.y, sums[1]);
            sums[2] = dot2_low(right, weights.z, sums[2]);
            sums[3] = dot2_high(right, weights.w, sums[3]);
        }
#pragma unroll
        for (int i = 0; i < 4; ++i) sums[i] = shifted_here<WEIGHT_BITS - FRACTION_BITS>(sums[i]);
    }
};

// One word of a result row. The ring's first row is in slot `oldest`.
INLINE u32 filter_vertical(const int (&ring)[TAPS][4], int oldest, const Row& row) {
    int levels[4] = {};
    if (row.is_copy) {
#pragma unroll
        for (int i = 0; i < 4; ++i)
            levels[i] = shifted_here<FRACTION_BITS>(ring[(oldest + TAPS / 2 - 1) % TAPS][i]);
    } else {
#pragma unroll
        for (int i = 0; i < 4; ++i) {
#pragma unroll
            for (int t = 0; t < TAPS; ++t)
                levels[i] += row.weights[t] * ring[(oldest + t) % TAPS][i];
            levels[i] >>= WEIGHT_BITS + FRACTION_BITS;
        }
    }
    return pack_saturated(levels[0], levels[1], levels[2], levels[3]);
}

// A word, or as many of its bytes as the row has `room` for.
INLINE void put(u8* to, int room, u32 word) {
    if (ALIGNED) *reinterpret_cast<u32*>(to) = word;
#pragma unroll
    for (int i = 0; i < 4; ++i)
        if (!ALIGNED && i < room) to[i] = word >> 8 * i;
}

// `spans` has the first and the last input row of each stripe of `cell_rows` result rows.
INLINE void enlarge_cells(Cells cells, const u8* images, u8* results, int row_bytes, int height,
                          int out_row_bytes, int out_height, int cell_rows, const int* columns,
                          const int* rows, const int* spans) {
    const u8* end = images + i64(cells.images) * height * row_bytes;
    for_each_cell(cells, [&](int cell, int stripe, int image) {
        const Column column(columns, cell);
        const Row* row = reinterpret_cast<const Row*>(rows) + stripe * cell_rows;
        const int2 span = __ldg(reinterpret_cast<const int2*>(spans) + stripe);
        const u8* from = Rows(images, image, row_bytes, height)[span.x] + column.start;
        const bool inside =
            Window<WORDS>(from).lies_in(images, end, i64(span.y - span.x) * row_bytes + 3);
        u8* to = Rows(results, image, out_row_bytes, out_height)[stripe * cell_rows] + 4 * cell;

        int ring[TAPS][4];
        const auto take_row = [&](int slot) {
            Span<WORDS> pixels;
            Window<WORDS>(from).read(pixels.words, !inside, end);
            column.filter(pixels, ring[slot]);
            from += row_bytes;
        };
#pragma unroll
        for (int slot = 1; slot < TAPS; ++slot) take_row(slot);
        for (;;) {
            // Unrolled, the slots are registers, and no value ever moves from one to another.
#pragma unroll
            for (int slot = 0; slot < TAPS; ++slot) {
                take_row(slot);
                Row entry;
#pragma unroll 1
                do {
                    entry = *row++;
                    put(to, out_row_bytes - 4 * cell, filter_vertical(ring, slot + 1, entry));
                    to += out_row_bytes;
                } while (entry.advance == 0);
                if (entry.advance < 0) return;
            }
        }
    });
}
