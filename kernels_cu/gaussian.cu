// Gaussian blur, both passes in one kernel. A block sums down the columns of its tile into shared
// memory, and then along the rows of that, so the image is read once and written once.
//
// What makes it fast:
// - The radius is known when compiling, so the loops vanish, and each weight is an operand in
//   constant memory that needs neither a load nor a register.
// - Vertically, a thread makes 6 or 8 rows of 4 columns. Every word that it loads serves all, and
//   dp2a does two taps at once on bytes that are never unpacked. Away from the top and bottom, a
//   row's address is one addition.
// - Horizontally, a thread makes 16 neighbours from a few 16-byte loads, free of bank conflicts.
//   The weights are scaled so that the result is the sum's top byte: no shift, no clamp.
//
// RADIUS                 of both passes. Without it, separable.cuh does large radii and "direct".
// TILE_BYTES, TILE_ROWS  a tile's size; SPAN_BYTES is its width with the halo.
#include "common.cuh"

#ifndef SAMPLE
#include "columns.cuh"

#ifdef RADIUS
constexpr int HALO = (SPAN_BYTES - TILE_BYTES) / 2;
constexpr int RUN = 16, PLACES = SPAN_BYTES / RUN;  // results that a thread makes; runs in a row
// Neighbouring threads take neighbouring rows, which 16 spare bytes put in different banks.
constexpr int PITCH = SPAN_BYTES + 8;

// Bytes x..x+3 of one row after another, for rows that are neither the image's first nor its last.
// Then no row is clamped, and the aligned words around those bytes always lie in the image.
struct InnerColumn {
    const u8* place;
    int bytes;
    u32 orders[4];  // rows that lie four apart are misaligned alike

    INLINE InnerColumn(Rows<const u8> in, int x, int top) : bytes(in.bytes) {
        const int nearest = clamp(x, 0, bytes - 4);
        const u32 order = edge_order(x, nearest, bytes);
        place = in[top] + nearest;
#pragma unroll
        for (int i = 0; i < 4; ++i) orders[i] = order + 0x1111 * skew(place + i64(i) * bytes);
    }
    INLINE static u32 skew(const u8* at) { return ALIGNED ? 0 : reinterpret_cast<u64>(at) & 3; }

    // After `rows` others.
    INLINE u32 next(int rows) {
        const u64 address = reinterpret_cast<u64>(place);
        const u32* cover = reinterpret_cast<const u32*>(ALIGNED ? address : address & ~3ull);
        place += bytes;
        return __byte_perm(__ldg(cover), ALIGNED ? 0 : __ldg(cover + 1), orders[rows % 4]);
    }
};

// word(j) is of row j, counted from the tile's first. After TILE_ROWS zeros, word t of `vertical`
// holds the weights of taps t - 1 and t.
template <bool UNROLLED, typename Word>
INLINE void sum_vertical(Word word, const Values<u32, VERTICAL_WORDS>& vertical, int shift,
                         u16* to) {
    const u32 half = 1 << (shift - 1);
    uint4 sums[TILE_ROWS];
#pragma unroll
    for (uint4& sum : sums) sum = {half, half, half, half};
#pragma unroll(UNROLLED ? RADIUS + TILE_ROWS : 1)
    for (int j = -RADIUS; j < TILE_ROWS + RADIUS; j += 2) {
        const u32 upper = word(j);
        const RowPair pair(upper, word(j + 1));
#pragma unroll
        for (int row = 0; row < TILE_ROWS; ++row) {
            const int lower_tap = j + 1 - row + RADIUS;
            if (UNROLLED && (lower_tap < 0 || lower_tap > 2 * RADIUS + 1)) continue;
            pair.add_to(sums[row], vertical.at[TILE_ROWS + lower_tap]);
        }
    }
#pragma unroll
    for (int row = 0; row < TILE_ROWS; ++row) {
        const uint4 s = sums[row];
        *reinterpret_cast<uint2*>(to + row * PITCH) = {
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

// The RUN results from `here` on. Each column sum is unpacked once and added to all that it
// reaches. `horizontal` goes from the centre outwards.
INLINE void sum_horizontal(const u16* here, const Values<u32, HORIZONTAL_WORDS>& horizontal,
                           u32 (&words)[RUN / 4]) {
    constexpr int REACH = (RADIUS * CHANNELS + 7) / 8 * 8;
    u32 sums[RUN];
#pragma unroll
    for (int i = 0; i < RUN; ++i) sums[i] = 1 << 23;
#pragma unroll
    for (int start = -REACH; start < RUN + REACH; start += 8) {
        const uint4 loaded = *reinterpret_cast<const uint4*>(here + start);
        const u32 pairs[4] = {loaded.x, loaded.y, loaded.z, loaded.w};
#pragma unroll
        for (int k = 0; k < 8; ++k) {
            const u32 value = k % 2 ? pairs[k / 2] >> 16 : pairs[k / 2] & 0xffff;
#pragma unroll
            for (int i = 0; i < RUN; ++i) {
                const int distance = start + k < i ? i - start - k : start + k - i;
                if (distance % CHANNELS == 0 && distance <= RADIUS * CHANNELS)
                    sums[i] = multiply_add(horizontal.at[distance / CHANNELS], value, sums[i]);
            }
        }
    }
#pragma unroll
    for (int i = 0; i < RUN / 4; ++i) words[i] = top_bytes(sums + 4 * i);
}

KERNEL gaussian(Cells tiles, const u8* images, u8* results, int row_bytes, int height,
                Values<u32, HORIZONTAL_WORDS> horizontal, Values<u32, VERTICAL_WORDS> vertical,
                int shift) {
    __shared__ __align__(16) u16 columns[TILE_ROWS][PITCH];
    for_each_tile(tiles, [&](int tile_x, int tile_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const Rows out(results, image, row_bytes, height);
        const int left = tile_x * TILE_BYTES, top = tile_y * TILE_ROWS;
        const int runs = u32(min(TILE_BYTES, row_bytes - left) + RUN - 1) / RUN;  // in a row

        share_out(RUN / 4 * runs + HALO / 2, [&](u32 word) {
            const int x = left - HALO + 4 * word, y = unhoisted(top, word);
            u16* to = &columns[0][4 * word];
            if (top > RADIUS && top + TILE_ROWS + RADIUS < height && row_bytes >= 4) {
                InnerColumn column(in, x, y - RADIUS);
                const auto next = [&](int j) { return column.next(j + RADIUS); };
                return sum_vertical<true>(next, vertical, shift, to);
            }
            with_column(in, x, top - RADIUS, top + TILE_ROWS + RADIUS, [&](auto column) {
                const auto clamped = [&](int j) {
                    if (!ALIGNED) return column.clamped(y + j);
                    return j < 0 ? column.above(y + j) : column.below(y + j);
                };
                // Unrolled, the addresses of rows that are also unaligned would spill.
                sum_vertical<ALIGNED>(clamped, vertical, shift, to);
            });
        });
        __syncthreads();
        // A row takes 32 places, whatever it fills, so that finding one needs no division.
        share_out(TILE_ROWS * PLACES, [&](u32 place) {
            const int row = place / (2 * PLACES) * 2 + place % 2, run = place / 2 % PLACES;
            if (run >= runs || top + row >= height) return;
            u32 words[RUN / 4];
            sum_horizontal(&columns[row][HALO + RUN * run], horizontal, words);
            store_words(out[top + row], left + RUN * run, row_bytes, words);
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
