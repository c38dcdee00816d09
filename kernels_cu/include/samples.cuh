// Samples of any type, for the generic kernels. They work in floats, in the twin's order.
//
// SAMPLE                     u8, u16, i16 or float.
// HAS_NODATA, NODATA_IS_NAN  whether any sample may be missing, and how it is marked.
#pragma once
#include "common.cuh"

constexpr bool IS_FLOAT = SAMPLE(0.5f) != 0, IS_SIGNED = SAMPLE(-1) < 0;
constexpr int LOWEST = IS_SIGNED ? -32768 : 0;  // of an integer type
constexpr int HIGHEST = LOWEST + (sizeof(SAMPLE) == 1 ? 255 : 65535);

template <typename Number>
INLINE bool is_missing(Number value, float nodata) {
    return HAS_NODATA && (NODATA_IS_NAN ? value != value : value == Number(nodata));
}

// Integers are rounded, halves upward, and clamped, which one conversion does. Processors differ
// in a NaN's bits, so all become NumPy's.
INLINE SAMPLE to_sample(float value) {
    if (IS_FLOAT) return value == value ? value : __int_as_float(0x7fc00000);
    u16 bits;
    if (IS_SIGNED)
        asm("cvt.rmi.s16.f32 %0, %1;" : "=h"(bits) : "f"(value + 0.5f));
    else
        asm("cvt.rmi.u16.f32 %0, %1;" : "=h"(bits) : "f"(value + 0.5f));
    return sizeof(SAMPLE) == 1 ? min(bits, 255) : bits;
}

INLINE SAMPLE to_sample(double value) {
    if (IS_FLOAT) return to_sample(float(value));
    return __double2int_rd(fmin(fmax(value + 0.5, double(LOWEST)), double(HIGHEST)));
}

// Sample x of every row of one image. A warp's columns lie side by side, so access is coalesced.
template <typename Sample>
struct SampleColumn {
    Sample* first;
    int row_bytes, last_row;

    INLINE SampleColumn(Sample* images, int image, int x, int row_bytes, int height)
        : first(images), row_bytes(row_bytes), last_row(height - 1) {
        first = &(*this)[image * height] + x;
    }
    // Counting in bytes makes an address one multiply-add.
    INLINE Sample& operator[](int y) const { return *(Sample*)((char*)first + i64(y) * row_bytes); }
    INLINE Sample clamped(int y) const { return (*this)[clamp(y, 0, last_row)]; }
};

using InputColumn = SampleColumn<const SAMPLE>;
using OutputColumn = SampleColumn<SAMPLE>;

// The sample of the same channel that is `pixels` to the right of sample x, or the nearest there
// is.
INLINE int moved_sample(int x, int pixels, int width, int channels) {
    const int pixel = u32(x) / channels;
    return x + (clamp(pixel + pixels, 0, width - 1) - pixel) * channels;
}

// Stores result(row) in the rows from `top` on. Only the last cell of a column has to count them.
template <int ROWS, typename Result>
INLINE void store_rows(OutputColumn out, int top, Result result) {
    SAMPLE made[ROWS];
#pragma unroll
    for (int row = 0; row < ROWS; ++row) made[row] = result(row);
    out.first = &out[top];
    if (top + ROWS - 1 <= out.last_row) {
#pragma unroll
        for (int row = 0; row < ROWS; ++row) out[row] = made[row];
    } else {
#pragma unroll
        for (int row = 0; row < ROWS - 1; ++row)
            if (top + row <= out.last_row) out[row] = made[row];
    }
}
