// Halftoning by blocks: each turns its sum / divisor brightest pixels white. A pixel's merit is its
// level with a byte of its lot below it. A thread takes a block and, in place of sorting, bisects
// for the merit at which white begins: 16 counts a pixel at any size. Small blocks are unrolled
// into registers; large ones lie in local memory, which the threads of a warp read together.
//
// SIDE  of the block.
#include "halftone.cuh"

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
