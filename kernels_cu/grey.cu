// RGB to grey, as Pillow's convert("L") rounds it. A thread makes 16 pixels from three wide loads,
// and two dp2a weigh a pixel's bytes without unpacking them.
#include "rows.cuh"

constexpr u32 RED_AND_GREEN = 19595 | 38470u << 16, BLUE = 7471;  // in 65536ths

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
            return __dp2a_hi(BLUE, pixel, __dp2a_lo(RED_AND_GREEN, pixel, 32768u)) >> 16;
        };
        u32 words[4];
#pragma unroll
        for (int i = 0; i < 4; ++i)
            words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
        store_words(Rows(results, image, width, cells.rows)[y], 16 * column, width, words);
    });
}
