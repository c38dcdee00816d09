// Enlarging with a separable filter, for `lanczos` and `resize`. Both passes are one kernel.
//
// A thread walks down a column four bytes wide. It filters each input row across just once, with
// dp2a and weights that stay in registers, and keeps the last TAPS such rows in a ring of
// registers. Every result row is a weighted sum of the ring. The host has moved the weights of taps
// beyond the image onto pixels inside it, so there is no border code. _ops/weights.py has the
// arithmetic.
//
// CHANNELS  1 or 3.
// TAPS      2 or 6.
// ROWS      rows that a thread makes.
// ALIGNED   whether the result's rows start on whole words.
#include "rows.cuh"
#include "words.cuh"

constexpr int WEIGHT_BITS = 14, FRACTION_BITS = 6;
// Rounds the first pass, and adds the half level that lets the second round by a bare shift.
constexpr int BIAS = (1 << (WEIGHT_BITS - FRACTION_BITS - 1)) + (1 << (WEIGHT_BITS - 1));
// When enlarging, the first taps of four neighbouring bytes lie within four bytes.
constexpr int WORDS = ((TAPS - 1) * CHANNELS + 4 + 3) / 4;

struct alignas(16) Row {
    int first;    // input row
    int is_copy;  // of the row before the ring's middle
    int weights[TAPS];
};

struct Column {
    int start;
    u32 selectors[2];         // each picks two taps for two bytes
    uint4 weights[TAPS / 2];  // two taps of each byte

    // The table has a plane for each member, so that a warp's loads are contiguous.
    INLINE Column(const uint4* entry, int plane) {
        const uint4 head = __ldg(entry);
        start = head.x, selectors[0] = head.y, selectors[1] = head.z;
#pragma unroll
        for (int k = 0; k < TAPS / 2; ++k) weights[k] = __ldg(entry += plane);
    }

    INLINE void filter(const Span<WORDS>& pixels, int (&sums)[4]) const {
        sums[0] = sums[1] = sums[2] = sums[3] = BIAS;
#pragma unroll
        for (int k = 0; k < TAPS / 2; ++k) {
            const u32 even = pixels.at(2 * k * CHANNELS), odd = pixels.at((2 * k + 1) * CHANNELS);
            const u32 left = __byte_perm(even, odd, selectors[0]);
            const u32 right = __byte_perm(even, odd, selectors[1]);
            sums[0] = dot2_low(left, weights[k].x, sums[0]);
            sums[1] = dot2_high(left, weights[k].y, sums[1]);
            sums[2] = dot2_low(right, weights[k].z, sums[2]);
            sums[3] = dot2_high(right, weights[k].w, sums[3]);
        }
#pragma unroll
        for (int i = 0; i < 4; ++i) sums[i] >>= WEIGHT_BITS - FRACTION_BITS;
    }
};

// One word of a result row. The ring's first row is in slot `oldest`.
INLINE u32 filter_down(const int (&ring)[TAPS][4], int oldest, const Row& row) {
    int levels[4] = {};
    if (row.is_copy) {
#pragma unroll
        for (int i = 0; i < 4; ++i)
            levels[i] = ring[(oldest + TAPS / 2 - 1) % TAPS][i] >> FRACTION_BITS;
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

KERNEL enlarge(Cells cells, const u8* images, u8* results, int bytes, int height, int out_bytes,
               int out_height, const int* columns, const int* rows) {
    const u8* end = images + i64(cells.images) * height * bytes;
    for_each_cell(cells, [&](int cell, int stripe, int image) {
        const Column column(reinterpret_cast<const uint4*>(columns) + cell, cells.columns);
        const Row* row = reinterpret_cast<const Row*>(rows) + stripe * ROWS;
        int left_to_do = min(ROWS, out_height - stripe * ROWS);
        u8* to = Rows(results, image, out_bytes, out_height)[stripe * ROWS];
        Row next = *row;
        const u8* from = Rows(images, image, bytes, height)[next.first] + column.start;

        int ring[TAPS][4];
        // `first` is the oldest row in the ring. Unrolled, the slots are registers and none moves.
        for (int first = next.first - TAPS + 1;;) {
#pragma unroll
            for (int slot = 0; slot < TAPS; ++slot, ++first, from += bytes) {
                const Window<WORDS> window(from);
                Span<WORDS> pixels;
                if (window.lies_in(images, end))
                    window.read(pixels.words);
                else
                    window.read_with_care(pixels.words, end);
                column.filter(pixels, ring[slot]);
#pragma unroll 1
                while (next.first == first) {
                    store_words(to, 4 * cell, out_bytes, {filter_down(ring, slot + 1, next)});
                    if (--left_to_do == 0) return;
                    next = *++row, to += out_bytes;
                }
            }
        }
    });
}
