// Halftoning by windows: a pixel turns white if it is among the sum / divisor brightest around it.
// Nothing is sorted. Its rank is the count of brighter neighbours plus a random place among the
// equal ones, and both counts are made for four pixels at once, in the bytes of a word.
//
// SIDE        of the window.
// CELL_WORDS  of a row that a thread makes: as many as its registers have room for.
#include "halftone.cuh"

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
