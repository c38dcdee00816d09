// Unsharp masking: each sample moves away from its window's mean. It is one pass, since the
// window's running sum (the headers tell how that is found) is used while still in a register.
// The mean is never rounded, nor even divided out: area * sample - sum is exact.
#include "common.cuh"

#ifndef SAMPLE
#include "columns.cuh"

#ifdef RADIUS_X
#include "small_window.cuh"

// sample + gain * (area * sample - sum), multiplied out and in fixed point: two multiply-adds.
KERNEL small(Cells cells, const u8* images, u8* results, int row_bytes, int height,
             u32 sample_weight, u32 sum_weight, int shift) {
    small_window(cells, images, results, row_bytes, height, [&](int sum, int sample) {
        return int(sample * sample_weight + (1 << (shift - 1)) - sum * sum_weight) >> shift;
    });
}
#else
#include "any_window.cuh"

// A large window's sum leaves no room in 32 bits for a fixed-point gain. Adding LIFT
// makes the value positive, so that cutting off its fraction rounds it.
KERNEL running(Cells tiles, const u8* images, u8* results, const u32* strips, int row_bytes,
               int height, Tiling tiling, int area, float gain) {
    any_window(tiles, images, results, strips, row_bytes, height, tiling, [&](int sum, int sample) {
        return sample - LIFT + int(float(area * sample - sum) * gain + (LIFT + 0.5f));
    });
}
#endif

#else  // any sample type, and no-data
#include "generic_window.cuh"

KERNEL generic_horizontal(Cells cells, const SAMPLE* __restrict__ images,
                          const SUM* __restrict__ columns, SAMPLE* __restrict__ results, int height,
                          int row_bytes, float gain) {
    const auto sharpened = [&](TOTAL sum, TOTAL count, TOTAL sample) {
        return to_sample(float(sample) + float(count * sample - sum) * gain);
    };
    generic_window(cells, images, columns, results, height, row_bytes, sharpened);
}
#endif
