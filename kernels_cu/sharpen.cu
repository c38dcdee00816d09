// Sharpen: nine times the pixel, less its eight neighbours. stencil.cuh tells what makes it fast.
#include "stencil.cuh"

KERNEL sharpen(Cells cells, const u8* images, u8* results, int row_bytes, int height) {
    stencil(cells, images, results, row_bytes, height, [](Window window) {
        return window.weighted({{-1, -1, -1}, {-1, 9, -1}, {-1, -1, -1}});
    });
}
