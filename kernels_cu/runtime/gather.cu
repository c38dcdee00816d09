// Copying pixels by tables, a word of type SAMPLE to a thread. A negative entry takes `fill`, one
// pixel.
#include "common.cuh"

KERNEL gather(Cells cells, const SAMPLE* images, SAMPLE* results, int width, int height,
              int channels, const int* offsets, const int* rows, const SAMPLE* fill) {
    for_each_cell(cells, [&](int i, int y, int image) {
        const int offset = offsets[i], row = rows[y];
        const SAMPLE* source = images + (i64(image) * height + row) * width * channels;
        results[(i64(image) * cells.rows + y) * cells.columns + i] =
            offset < 0 || row < 0 ? fill[i % channels] : source[offset];
    });
}
