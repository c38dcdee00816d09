// Splitting alpha from COLOURS (1 or 3) colour channels, and merging it back. A thread moves four
// pixels, which makes whole words of all three images.
#define CHANNELS 1  // nothing here looks past a row's end
#include "rows.cuh"

constexpr int PIXEL = COLOURS + 1;

INLINE u32 byte_of(const u32* words, int i) { return words[i / 4] >> 8 * (i % 4) & 255; }
INLINE void put_byte(u32* words, int i, u32 value) { words[i / 4] |= value << 8 * (i % 4); }

KERNEL split(Cells cells, const u8* images, u8* colours, u8* alphas, int width) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows whole(images, image, PIXEL * width, cells.rows);
        const Rows colour(colours, image, COLOURS * width, cells.rows);
        const Rows alpha(alphas, image, width, cells.rows);
        const Span<PIXEL> pixels(whole[y], 4 * PIXEL * column, whole.bytes);
        u32 planes[PIXEL] = {};  // the colour words, then alpha's
#pragma unroll
        for (int i = 0; i < 4; ++i) {
#pragma unroll
            for (int c = 0; c < COLOURS; ++c)
                put_byte(planes, COLOURS * i + c, byte_of(pixels.words, PIXEL * i + c));
            put_byte(planes + COLOURS, i, byte_of(pixels.words, PIXEL * i + COLOURS));
        }
#pragma unroll
        for (int i = 0; i < COLOURS; ++i)
            store_words(colour[y], 4 * (COLOURS * column + i), colour.bytes, {planes[i]});
        store_words(alpha[y], 4 * column, width, {planes[COLOURS]});
    });
}

KERNEL merge(Cells cells, u8* images, const u8* colours, const u8* alphas, int width) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows whole(images, image, PIXEL * width, cells.rows);
        const Rows colour(colours, image, COLOURS * width, cells.rows);
        const Rows alpha(alphas, image, width, cells.rows);
        u32 planes[PIXEL], pixels[PIXEL] = {};
#pragma unroll
        for (int i = 0; i < COLOURS; ++i)
            planes[i] = Span<1>(colour[y], 4 * (COLOURS * column + i), colour.bytes).words[0];
        planes[COLOURS] = Span<1>(alpha[y], 4 * column, width).words[0];
#pragma unroll
        for (int i = 0; i < 4; ++i) {
#pragma unroll
            for (int c = 0; c < COLOURS; ++c)
                put_byte(pixels, PIXEL * i + c, byte_of(planes, COLOURS * i + c));
            put_byte(pixels, PIXEL * i + COLOURS, byte_of(planes + COLOURS, i));
        }
        store_words(whole[y], 4 * PIXEL * column, whole.bytes, pixels);
    });
}
