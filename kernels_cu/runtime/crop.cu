// Copying a rectangle out of each image, so that a tile can shed its halo between two operations
// without leaving the GPU. A thread moves 16 bytes of a row; `left` and both widths are in bytes.
#define CHANNELS 1  // nothing here looks past a row's end
#define ALIGNED 0   // the rectangle may start anywhere
#include "rows.cuh"

KERNEL crop(Cells cells, const u8* images, u8* out, int width, int height, int left, int top,
            int out_width) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows from(images, image, width, height);
        const Rows to(out, image, out_width, cells.rows);
        const Span<4> pixels(from[top + y] + left, 16 * column, out_width);
        store_words(to[y], 16 * column, out_width, pixels.words);
    });
}
