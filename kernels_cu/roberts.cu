// Roberts cross: both diagonal differences come from one window, and stay in registers.
#include "stencil.cuh"

KERNEL roberts(Cells cells, const u8* images, u8* results, int row_bytes, int height) {
    stencil(cells, images, results, row_bytes, height, [](Window window) {
        return rounded_length({window.weighted({{0, 0, 0}, {0, 1, 0}, {0, 0, -1}}),
                               window.weighted({{0, 0, 0}, {0, 0, 1}, {0, -1, 0}})});
    });
}
