// Copying a rectangle out of each image, so that a tile can shed its halo between two operations
// without leaving the GPU. A thread moves 16 bytes of a row; `left` is in bytes.
#define CHANNELS 1  // nothing here looks past a row's end
#define ALIGNED 0   // the rectangle may start anywhere
#include "rows.cuh"

KERNEL crop(Cells cells, const u8* images, u8* results, int row_bytes, int height, int left,
            int top, int out_row_bytes) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const Rows from(images, image, row_bytes, height);
        const Rows to(results, image, out_row_bytes, cells.rows);
        const Span<4> pixels(from[top + y] + left, 16 * column, out_row_bytes);
        store_words(to[y], 16 * column, out_row_bytes, pixels.words);
    });
}
