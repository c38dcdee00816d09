// The mean of a window, by running sums: in registers for a small window, and through shared memory
// for any other. The headers tell how. The division is a multiplication with an exact result.
// The methods "separable" and "direct" are in separable.cu.
#include "columns.cuh"

#ifdef RADIUS_X
#include "small_window.cuh"

KERNEL small(Cells cells, const u8* images, u8* results, int bytes, int height,
             Values<u32, 3> division) {
    small_window(cells, images, results, bytes, height,
                 [&](int sum, int) { return divided(sum, division); });
}
#else
#include "any_window.cuh"

KERNEL running(Cells tiles, const u8* images, u8* results, const u32* strips, Values<int, 8> sizes,
               Values<u32, 3> division) {
    any_window(tiles, images, results, strips, sizes,
               [&](int sum, int) { return divided(sum, division); });
}
#endif
