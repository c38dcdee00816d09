// The mean of a window, by running sums: in registers for a small window, and through shared memory
// for any other. The headers tell how. The division is a multiplication with an exact result.
// The methods "separable" and "direct" are in separable.cuh.
#include "columns.cuh"

#ifdef RADIUS_X
#include "small_window.cuh"

KERNEL small(Cells cells, const u8* images, u8* results, int row_bytes, int height,
             Division division) {
    small_window(cells, images, results, row_bytes, height,
                 [&](int sum, int) { return divided(sum, division); });
}
#elif defined(SKEW)
#include "any_window.cuh"

KERNEL running(Cells tiles, const u8* images, u8* results, const u32* strips, int row_bytes,
               int height, Tiling tiling, Division division) {
    any_window(tiles, images, results, strips, row_bytes, height, tiling,
               [&](int sum, int) { return divided(sum, division); });
}
#else
#include "separable.cuh"
#endif
