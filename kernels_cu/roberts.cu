// Roberts cross: both diagonal differences come from one window, and stay in registers.
#include "common.cuh"

#ifndef SAMPLE
#include "stencil.cuh"

KERNEL roberts(Cells cells, const u8* images, u8* results, int row_bytes, int height,
               int cell_rows) {
    stencil(cells, images, results, row_bytes, height, cell_rows, [](Window window) {
        return rounded_length({window.weighted({{0, 0, 0}, {0, 1, 0}, {0, 0, -1}}),
                               window.weighted({{0, 0, 0}, {0, 0, 1}, {0, -1, 0}})});
    });
}

#else  // any sample type, and no-data
#include "generic_stencil.cuh"

KERNEL generic_roberts(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* __restrict__ results,
                       int row_bytes, int height, int channels, float nodata) {
    const auto formula = [](Row, Row here, Row below) {
        return length(here.middle - below.right, here.right - below.middle);
    };
    generic_stencil(cells, images, results, row_bytes, height, channels, nodata, formula);
}
#endif
