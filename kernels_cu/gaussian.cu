// Gaussian blur, both passes in one kernel. A block sums down the columns of its tile into shared
// memory, and then along the rows of that, so the image is read once and written once.
//
// What makes it fast:
// - The radius is known when compiling, so the loops vanish, and each weight is an operand in
//   constant memory that needs neither a load nor a register.
// - Vertically, a thread makes 6 rows of 4 columns. Every word that it loads serves all 6, and
//   dp2a does two taps at once on bytes that are never unpacked.
// - Horizontally, a thread makes 8 neighbours from a few 16-byte loads, free of bank conflicts.
//   The weights are scaled so that the result is the sum's top byte: no shift, no clamp.
//
// RADIUS                 of both passes. Without it, separable.cuh does large radii and "direct".
// TILE_BYTES, TILE_ROWS  a tile's size; SPAN_BYTES is its width with the halo.
#include "common.cuh"

#ifndef SAMPLE
#include "columns.cuh"

#ifdef RADIUS
constexpr int HALO = (SPAN_BYTES - TILE_BYTES) / 2;

// After TILE_ROWS zeros, word t of `vertical` holds the weights of taps t - 1 and t.
template <typename Column>
INLINE void sum_vertical(const Column& column, int top, const Values<u32, VERTICAL_WORDS>& vertical,
                         int shift, u16* to) {
    const u32 half = 1 << (shift - 1);
    uint4 sums[TILE_ROWS];
#pragma unroll
    for (uint4& sum : sums) sum = {half, half, half, half};
    const auto word = [&](int j) {
        if (!ALIGNED) return column.clamped(top + j);
        return j < 0 ? column.above(top + j) : column.below(top + j);
    };
    // An unaligned row takes two loads, and all of those at once would not fit in the registers.
#pragma unroll(ALIGNED ? RADIUS + TILE_ROWS : 1)
    for (int j = -RADIUS; j < TILE_ROWS + RADIUS; j += 2) {
        const RowPair pair(word(j), word(j + 1));
#pragma unroll
        for (int row = 0; row < TILE_ROWS; ++row) {
            const int lower_tap = j + 1 - row + RADIUS;
            if (ALIGNED && (lower_tap < 0 || lower_tap > 2 * RADIUS + 1)) continue;
            pair.add_to(sums[row], vertical.at[TILE_ROWS + lower_tap]);
        }
    }
#pragma unroll
    for (int row = 0; row < TILE_ROWS; ++row) {
        const uint4 s = sums[row];
        *reinterpret_cast<uint2*>(to + row * SPAN_BYTES) = {
            __byte_perm(s.x >> shift, s.y >> shift, 0x5410),
            __byte_perm(s.z >> shift, s.w >> shift, 0x5410)};
    }
}

// Left to itself the compiler shares a product between two sums, in three instructions for two.
INLINE u32 multiply_add(u32 a, u32 b, u32 sum) {
    asm("mad.lo.u32 %0, %1, %2, %3;" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
}

INLINE u32 top_bytes(const u32* sums) {
    return __byte_perm(__byte_perm(sums[0], sums[1], 0x73), __byte_perm(sums[2], sums[3], 0x73),
                       0x5410);
}

// The 8 results from `here` on. Each column sum is unpacked once and added to all that it reaches.
// `horizontal` goes from the centre outwards.
INLINE void sum_horizontal(const u16* here, const Values<u32, HORIZONTAL_WORDS>& horizontal,
                           u32 (&words)[2]) {
    constexpr int REACH = (RADIUS * CHANNELS + 7) / 8 * 8;
    u32 sums[8];
#pragma unroll
    for (int i = 0; i < 8; ++i) sums[i] = 1 << 23;
#pragma unroll
    for (int start = -REACH; start < 8 + REACH; start += 8) {
        const uint4 loaded = *reinterpret_cast<const uint4*>(here + start);
        const u32 pairs[4] = {loaded.x, loaded.y, loaded.z, loaded.w};
#pragma unroll
        for (int k = 0; k < 8; ++k) {
            const u32 value = k % 2 ? pairs[k / 2] >> 16 : pairs[k / 2] & 0xffff;
#pragma unroll
            for (int i = 0; i < 8; ++i) {
                const int distance = start + k < i ? i - start - k : start + k - i;
                if (distance % CHANNELS == 0 && distance <= RADIUS * CHANNELS)
                    sums[i] = multiply_add(horizontal.at[distance / CHANNELS], value, sums[i]);
            }
        }
    }
    words[0] = top_bytes(sums), words[1] = top_bytes(sums + 4);
}

KERNEL gaussian(Cells tiles, const u8* images, u8* results, int row_bytes, int height,
                Values<u32, HORIZONTAL_WORDS> horizontal, Values<u32, VERTICAL_WORDS> vertical,
                int shift) {
    __shared__ __align__(16) u16 columns[TILE_ROWS][SPAN_BYTES];
    for_each_tile(tiles, [&](int tile_x, int tile_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const Rows out(results, image, row_bytes, height);
        const int left = tile_x * TILE_BYTES, top = tile_y * TILE_ROWS;
        const int groups = (min(TILE_BYTES, row_bytes - left) + 7) / 8;  // of 8 results, in a row

        share_out(2 * groups + HALO / 2, [&](u32 word) {
            with_column(in, left - HALO + 4 * word, top - RADIUS, top + TILE_ROWS + RADIUS,
                        [&](auto column) {
                            sum_vertical(column, unhoisted(top, word), vertical, shift,
                                         &columns[0][4 * word]);
                        });
        });
        __syncthreads();
        // A row takes 64 places, whatever it fills, so that finding one needs no division.
        share_out(min(TILE_ROWS, height - top) * SPAN_BYTES / 8, [&](u32 place) {
            const int row = place / (SPAN_BYTES / 8), group = place % (SPAN_BYTES / 8);
            if (group >= groups) return;
            u32 words[2];
            sum_horizontal(&columns[row][HALO + 8 * group], horizontal, words);
            store_words(out[top + row], left + 8 * group, row_bytes, words);
        });
    });
}
#else
#include "separable.cuh"
#endif

#else  // any sample type, and no-data
#include "generic_passes.cuh"

// `weights` go from the centre outwards. The small ones come first, which rounds the least.
template <int RADIUS, typename Tap>
INLINE Strip<float> weighted_sum(const float* weights, Tap tap) {
    Strip<float> total = {};
#pragma unroll(RADIUS <= 12 ? 12 : 8)
    for (int i = RADIUS; i > 0; --i) total = total + (tap(-i) + tap(i)) * weights[i];
    return total + tap(0) * weights[0];
}

KERNEL generic_vertical(Cells cells, const SAMPLE* __restrict__ images, SUM* __restrict__ columns,
                        int width, int height, int row_bytes, float nodata,
                        const float* __restrict__ weights) {
    vertical_pass(cells, images, columns, width, height, row_bytes, nodata,
                  [&](auto tap) { return weighted_sum<RADIUS_Y>(weights, tap); });
}

KERNEL generic_horizontal(Cells cells, const SAMPLE* __restrict__ images,
                          const SUM* __restrict__ columns, SAMPLE* __restrict__ results, int height,
                          int row_bytes, const float* __restrict__ weights) {
    const auto sum = [&](auto tap) { return weighted_sum<RADIUS_X>(weights, tap); };
    const auto mean = [](float total, float weight, SAMPLE) {
        return to_sample(HAS_NODATA ? total / weight : total);
    };
    horizontal_pass(cells, images, columns, results, height, row_bytes, 1.0f, sum, mean);
}
#endif
