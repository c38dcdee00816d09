// The mean of a window, by running sums: in registers for a small window, and through shared memory
// for any other. The headers tell how. The division is a multiplication with an exact result.
// The methods "separable" and "direct" are in separable.cuh.
#include "common.cuh"

#ifndef SAMPLE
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

#else  // any sample type, and no-data
#include "generic_window.cuh"

INLINE SAMPLE mean(float sum, float count) { return to_sample(sum / count); }

// Counted from the lowest sample, the sum is positive, so the division rounds down.
template <typename Unsigned>
INLINE SAMPLE rounded_mean(Unsigned sum, Unsigned count) {
    return int((sum - LOWEST * count + count / 2) / max(count, Unsigned(1))) + LOWEST;
}
INLINE SAMPLE mean(int sum, int count) { return rounded_mean<u32>(sum, count); }
INLINE SAMPLE mean(i64 sum, i64 count) { return rounded_mean<u64>(sum, count); }

KERNEL generic_horizontal(Cells cells, const SAMPLE* __restrict__ images,
                          const SUM* __restrict__ columns, SAMPLE* __restrict__ results, int height,
                          int row_bytes) {
    generic_window(cells, images, columns, results, height, row_bytes,
                   [](TOTAL sum, TOTAL count, SAMPLE) { return mean(sum, count); });
}
#endif
