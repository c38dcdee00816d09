// Halftoning: a pixel turns white if it is among the sum / divisor brightest of its neighbourhood.
// Neither kernel sorts. `windows` counts the brighter and the equal neighbours, four pixels to an
// instruction, and `blocks` bisects for the level at which white begins.
//
// SIDE  of the window or the block.
#include "rows.cuh"

// A pixel's lot settles its ties: 16 random bits, at the top of the word. The host has hashed each
// column and each row, which leaves one product for the pixel: the key's two halves.
INLINE u32 lot_of(u32 column_key, u32 row_key) {
    const u32 key = column_key ^ row_key;
    return key * (key & 0xFFFF0000);
}

// sum / divisor, for 255 and 256, without dividing.
INLINE int whites_for(u32 sum, u32 divisor) {
    return (sum + 256 - divisor) * (512 - divisor) >> 16;
}

// Counts, for each of a word's four pixels, the neighbours that are brighter and at least as
// bright. A neighbour is brighter if adding it to 255 - pixel carries out of the byte.
struct Tally {
    u32 inverse, above = 0, not_below = 0;

    // 255 in the bytes that carry. Their low seven bits were added apart, so that no carry crosses
    // into the next byte; bit 7 carries if two of the three are set, and prmt spreads it.
    INLINE u32 carries(u32 neighbours, u32 low_sums) const {
        u32 bits;
        asm("lop3.b32 %0, %1, %2, %3, 0xE8;"
            : "=r"(bits)
            : "r"(neighbours), "r"(inverse), "r"(low_sums));
        asm("prmt.b32 %0, %0, 0, 0xBA98;" : "+r"(bits));
        return bits;
    }
    INLINE void add(u32 neighbours) {
        const u32 low_sums = (neighbours & 0x7F7F7F7F) + (inverse & 0x7F7F7F7F);
        above -= carries(neighbours, low_sums);
        not_below -= carries(neighbours, low_sums + 0x01010101);
    }
    // The totals are -255 times the four counts, and 0x01010101 is 1 / -255 modulo 2^32.
    INLINE u32 brighter() const { return above * 0x01010101; }
    INLINE u32 equal() const { return (not_below - above) * 0x01010101; }
};

// A thread makes 16 pixels of a row.
KERNEL windows(Cells cells, const u8* images, u8* results, int width, int height, u32 divisor,
               const u32* column_keys, const u32* row_keys) {
    constexpr int RADIUS = SIDE / 2;
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows in(images, image, width, height);
        const int x = 16 * column;
        const Span<4> centres(in[y], x, width);
        Tally tallies[4];
#pragma unroll
        for (int i = 0; i < 4; ++i) tallies[i].inverse = ~centres.words[i];

        int sums[16] = {};
#pragma unroll(SIDE == 3 ? 3 : 1)
        for (int dy = -RADIUS; dy <= RADIUS; ++dy) {
            const Span<4, (RADIUS + 3) / 4> row(in.clamped(y + dy), x, width);
#pragma unroll
            for (int i = 0; i < 4; ++i) {
#pragma unroll
                for (int dx = -RADIUS; dx <= RADIUS; ++dx) tallies[i].add(row.at(4 * i + dx));
            }
#pragma unroll
            for (int i = 0; i < 16; ++i) {
#pragma unroll
                for (int dx = -RADIUS; dx <= RADIUS; dx += 4) {
                    const u32 ones = 0x01010101 >> 8 * max(dx + 3 - RADIUS, 0);
                    sums[i] = dot4(row.at(i + dx), ones, sums[i]);
                }
            }
        }

        const u32 row_key = __ldg(row_keys + y);
        u32 words[4];
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            u32 keys[4];
            load_vector<4>(reinterpret_cast<const u8*>(column_keys + x + 4 * i), keys);
            const auto at = [&](int j) {
                const u32 equal = __byte_perm(tallies[i].equal(), 0, 0x4440 + j);
                const int among_equals = __umulhi(lot_of(keys[j], row_key), equal);
                const int rank = dot4(tallies[i].brighter(), 1 << 8 * j, among_equals);
                return (whites_for(sums[4 * i + j], divisor) - rank) * 255;
            };
            words[i] = pack_saturated(at(0), at(1), at(2), at(3));
        }
        store_words(Rows(results, image, width, height)[y], x, width, words);
    });
}

// A thread makes a block. A pixel's merit is its level with a byte of its lot below it. Small
// blocks are unrolled into registers; large ones lie in local memory, which a warp reads together.
KERNEL blocks(Cells cells, const u8* images, u8* results, int width, int height, u32 divisor,
              const u32* column_keys, const u32* row_keys) {
    constexpr int PIXELS = SIDE * SIDE, UNROLLED_ROWS = SIDE <= 5 ? SIDE : 1;
    for_each_cell(cells, [&](int column, int row, int image) {
        const int left = SIDE * column, top = SIDE * row;
        const Rows in(images, image, width, height);
        const Rows out(results, image, width, height);
        const auto for_each_pixel = [&](auto work) {
#pragma unroll UNROLLED_ROWS
            for (int y = 0; y < SIDE; ++y) {
#pragma unroll
                for (int x = 0; x < SIDE; ++x) work(x, y, left + x < width && top + y < height);
            }
        };

        u32 merits[SIDE][SIDE], sum = 0;
        for_each_pixel([&](int x, int y, bool present) {
            const u32 level = present ? __ldg(in[top + y] + left + x) : 0;  // black stays black
            const u32 lot = lot_of(__ldg(column_keys + left + x), __ldg(row_keys + top + y));
            merits[y][x] = __funnelshift_l(lot, level, 8);
            sum += level;
        });

        // The merit of the worst white pixel, a bit at a time from the top.
        const int whites = whites_for(sum, divisor);
        u32 cut = 0;
        int above_cut = 0;
#pragma unroll 1
        for (u32 bit = 1 << 15; bit > 0; bit /= 2) {
            int count = PIXELS;
            for_each_pixel(
                [&](int x, int y, bool) { count += int(merits[y][x] - (cut | bit)) >> 31; });
            if (count >= whites)
                cut |= bit;
            else
                above_cut = count;
        }

        int whites_at_cut = whites - above_cut;  // the first ones
        for_each_pixel([&](int x, int y, bool present) {
            const bool white = merits[y][x] > cut || (merits[y][x] == cut && whites_at_cut-- > 0);
            if (present) out[top + y][left + x] = white ? 255 : 0;
        });
    });
}
