// Bilinear enlargement by a whole factor, exact in integers.
//
// The result's width is odd, so its rows start at every alignment. But rows that lie 4 * factor
// apart start alike, and also lie alike between two input rows. A thread makes one aligned word in
// each of several such rows, and works out its weights and shuffles only once. A pixel then costs
// two dp2a, one for each input row, and a multiplication in place of the division by factor^2.
//
// CHANNELS  1 or 3.
// GROUP     rows whose loads are in flight together.
#include "common.cuh"

#ifdef SAMPLE
#include "generic_resampling.cuh"
#else
#include "words.cuh"

// With a factor of 2 or more, four outputs read 4 grey bytes or 7 RGB bytes at most.
constexpr int WORDS = CHANNELS == 1 ? 1 : 2;

// `reciprocal` is 2^32 / factor^2, rounded up, which is exact for sums below 2^20.
KERNEL bilinear(Cells cells, const u8* images, u8* results, int row_bytes, int height,
                int out_row_bytes, int out_height, int cell_rows, u32 factor, u32 reciprocal) {
    const u8* end = images + i64(cells.images) * height * row_bytes;
    for_each_cell(cells, [&](int column, int row, int image) {
        u8* result = results + i64(image) * out_height * out_row_bytes;
        AlignedColumn<GROUP> out(result, out_row_bytes, out_height, column, row, cell_rows,
                                 4 * factor);
        if (out.count == 0) return;
        const u32 y = out.y / factor, below = out.y - y * factor;

        // Where each output's left neighbour is, and the weights of that and the right one.
        int places[4];
        u32 upper_weights[4], lower_weights[4];
        const u32 first = u32(max(out.x, 0)) / CHANNELS / factor;
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            const u32 byte = max(out.x + i, 0), past = byte / CHANNELS - first * factor;
            const u32 further = past >= factor, right = past - further * factor;
            const u32 pair = factor + right * 0xffff;  // factor - right, and right above it
            places[i] = further * CHANNELS + byte % CHANNELS;
            upper_weights[i] = pair * (factor - below), lower_weights[i] = pair * below;
        }
        const int lowest = CHANNELS == 1 ? 0 : min(min(places[0], places[1]), places[2]);
        const auto selector = [&](int a, int b) {
            return (places[a] + (places[b] << 8) - lowest * 0x101) * 0x11 + CHANNELS * 0x1010;
        };
        const u32 selectors[2] = {u32(selector(0, 1)), u32(selector(2, 3))};

        const u8* from =
            images + (i64(image) * height + y) * row_bytes + (first * CHANNELS + lowest);
        Window<WORDS> upper(from), lower(below ? from + row_bytes : from);
        const bool inside = upper.lies_in(images, end) &&
                            lower.lies_in(images, end, i64(4 * (out.count - 1)) * row_bytes);
        out.fill(!inside, [&](bool with_care) {
            u32 a[WORDS], b[WORDS];
            upper.read(a, with_care, end), lower.read(b, with_care, end);
            int levels[4];
#pragma unroll
            for (int i = 0; i < 4; i += 2) {
                const u32 top = __byte_perm(a[0], a[WORDS - 1], selectors[i / 2]);
                const u32 bottom = __byte_perm(b[0], b[WORDS - 1], selectors[i / 2]);
                const int half = factor * factor / 2;
                const int one = dot2_low(top, upper_weights[i], half);
                const int two = dot2_high(top, upper_weights[i + 1], half);
                levels[i] = __umulhi(dot2_low(bottom, lower_weights[i], one), reciprocal);
                levels[i + 1] = __umulhi(dot2_high(bottom, lower_weights[i + 1], two), reciprocal);
            }
            upper.cover += row_bytes, lower.cover += row_bytes;  // in words: four input rows on
            return pack_saturated(levels[0], levels[1], levels[2], levels[3]);
        });
    });
}
#endif
