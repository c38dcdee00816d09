// Sharpen: nine times the pixel, less its eight neighbours. stencil.cuh tells what makes it fast.
#include "common.cuh"

#ifndef SAMPLE
#include "stencil.cuh"

KERNEL sharpen(Cells cells, const u8* images, u8* results, int row_bytes, int height,
               int cell_rows) {
    stencil(cells, images, results, row_bytes, height, cell_rows, [](Window window) {
        return window.weighted({{-1, -1, -1}, {-1, 9, -1}, {-1, -1, -1}});
    });
}

#else  // any sample type, and no-data
#include "generic_stencil.cuh"

KERNEL generic_sharpen(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* __restrict__ results,
                       int row_bytes, int height, int channels, float nodata) {
    const auto sum = [](Row row) { return row.left + row.right + row.middle; };
    const auto formula = [&](Row above, Row here, Row below) {
        return 9 * here.middle - (sum(above) + sum(below) + (here.left + here.right));
    };
    generic_stencil(cells, images, results, row_bytes, height, channels, nodata, formula);
}
#endif
