// Halftoning: a neighbourhood's sum / divisor brightest pixels turn white. Colour goes through
// `grey` first; then `windows` or `blocks` runs. The macros choose which of the three is compiled.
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

#if CHANNELS == 3
// RGB to grey, as Pillow's convert("L") rounds it. A thread makes 16 pixels from three wide loads,
// and two dp2a weigh a pixel's bytes without unpacking them.
//
// RED, GREEN, BLUE  in 65536ths.
constexpr u32 RED_AND_GREEN = RED | u32(GREEN) << 16;

KERNEL grey(Cells cells, const u8* images, u8* results, int width) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const u8* row = Rows(images, image, 3 * width, cells.rows)[y];
        Span<12> rgb{};
#pragma unroll
        for (int i = 0; i < 3; ++i) {
            if (48 * column + 16 * i >= 3 * width) break;
            const Span<4> third(row, 48 * column + 16 * i, 3 * width);
#pragma unroll
            for (int j = 0; j < 4; ++j) rgb.words[4 * i + j] = third.words[j];
        }
        const auto at = [&](int x) {
            const u32 pixel = rgb.at(3 * x);
            return __dp2a_hi(u32(BLUE), pixel, __dp2a_lo(RED_AND_GREEN, pixel, 32768u)) >> 16;
        };
        u32 words[4];
#pragma unroll
        for (int i = 0; i < 4; ++i)
            words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
        store_words(Rows(results, image, width, cells.rows)[y], 16 * column, width, words);
    });
}

#elif defined(CELL_WORDS)
// Halftoning by windows: a pixel turns white if it is among the sum / divisor brightest around it.
// Nothing is sorted. Its rank is the count of brighter neighbours plus a random place among the
// equal ones, and both counts are made for four pixels at once, in the bytes of a word.
//
// SIDE        of the window.
// CELL_WORDS  of a row that a thread makes: as many as its registers have room for.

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

KERNEL windows(Cells cells, const u8* images, u8* results, int width, int height, u32 divisor,
               const u32* column_keys, const u32* row_keys) {
    constexpr int RADIUS = SIDE / 2;
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows in(images, image, width, height);
        const int x = 4 * CELL_WORDS * column;
        const Span<CELL_WORDS> centres(in[y], x, width);
        Tally tallies[CELL_WORDS];
#pragma unroll
        for (int i = 0; i < CELL_WORDS; ++i) tallies[i].inverse = ~centres.words[i];

        int sums[4 * CELL_WORDS] = {};
#pragma unroll(SIDE == 3 ? 3 : 1)
        for (int dy = -RADIUS; dy <= RADIUS; ++dy) {
            const Span<CELL_WORDS, (RADIUS + 3) / 4> row(in.clamped(y + dy), x, width);
#pragma unroll
            for (int i = 0; i < CELL_WORDS; ++i) {
#pragma unroll
                for (int dx = -RADIUS; dx <= RADIUS; ++dx) tallies[i].add(row.at(4 * i + dx));
            }
#pragma unroll
            for (int i = 0; i < 4 * CELL_WORDS; ++i) {
#pragma unroll
                for (int dx = -RADIUS; dx <= RADIUS; dx += 4) {
                    const u32 ones = 0x01010101 >> 8 * max(dx + 3 - RADIUS, 0);
                    sums[i] = dot4(row.at(i + dx), ones, sums[i]);
                }
            }
        }

        const u32 row_key = __ldg(row_keys + y);
        u32 words[CELL_WORDS];
#pragma unroll
        for (int i = 0; i < CELL_WORDS; ++i) {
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

#else
// Halftoning by blocks: each turns its sum / divisor brightest pixels white. A pixel's merit is its
// level with a byte of its lot below it. A thread takes a block and, in place of sorting, bisects
// for the merit at which white begins: 16 counts a pixel at any size. Small blocks are unrolled
// into registers; large ones lie in local memory, which the threads of a warp read together.
//
// SIDE  of the block.

template <typename Work>
INLINE void for_each_pixel(Work work) {
#pragma unroll(SIDE <= 5 ? SIDE : 1)
    for (int y = 0; y < SIDE; ++y) {
#pragma unroll
        for (int x = 0; x < SIDE; ++x) work(x, y);
    }
}

KERNEL blocks(Cells cells, const u8* images, u8* results, int width, int height, u32 divisor,
              const u32* column_keys, const u32* row_keys) {
    for_each_cell(cells, [&](int column, int row, int image) {
        const int left = SIDE * column, top = SIDE * row;
        const Rows in(images, image, width, height);
        const Rows out(results, image, width, height);
        const auto is_present = [&](int x, int y) { return left + x < width && top + y < height; };

        u32 merits[SIDE][SIDE], sum = 0;
        for_each_pixel([&](int x, int y) {
            const u32 level =
                is_present(x, y) ? __ldg(in[top + y] + left + x) : 0;  // black stays black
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
            int count = SIDE * SIDE;
            for_each_pixel([&](int x, int y) { count += int(merits[y][x] - (cut | bit)) >> 31; });
            if (count >= whites)
                cut |= bit;
            else
                above_cut = count;
        }

        int whites_at_cut = whites - above_cut;  // the first ones
        for_each_pixel([&](int x, int y) {
            const bool white = merits[y][x] > cut || (merits[y][x] == cut && whites_at_cut-- > 0);
            if (is_present(x, y)) out[top + y][left + x] = white ? 255 : 0;
        });
    });
}
#endif
