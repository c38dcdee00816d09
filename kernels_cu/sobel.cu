// Sobel: two derivatives from one window, then their length or their angle. Both stay in
// registers, where separate filters would write and read two whole images.
#include "common.cuh"

#ifndef SAMPLE
#include "stencil.cuh"

INLINE int2 sobel_gradient(Window window) {
    return {window.weighted({{-1, 0, 1}, {-2, 0, 2}, {-1, 0, 1}}),
            window.weighted({{-1, -2, -1}, {0, 0, 0}, {1, 2, 1}})};
}

KERNEL sobel(Cells cells, const u8* images, u8* results, int row_bytes, int height, int cell_rows) {
    stencil(cells, images, results, row_bytes, height, cell_rows,
            [](Window window) { return rounded_length(sobel_gradient(window)); });
}

// a / b, rounded as IEEE asks, for whole numbers up to 1020. Such a quotient is never close to a
// tie, so one correction of the fast estimate is enough, without the general case's subroutine.
INLINE float small_quotient(float a, float b) {
    float reciprocal;
    asm("rcp.approx.f32 %0, %1;" : "=f"(reciprocal) : "f"(b));
    const float estimate = a * reciprocal;
    return fmaf(fmaf(-estimate, b, a), reciprocal, estimate);
}

// A polynomial gives the angle within the first octant, and reflections give the rest. Libraries'
// atan2 differ in the last bit; these few float operations are the same on every processor.
KERNEL sobel_direction(Cells cells, const u8* images, u8* results, int row_bytes, int height,
                       int cell_rows, Values<float, 3> arctangent) {
    stencil(cells, images, results, row_bytes, height, cell_rows, [&](Window window) {
        const int2 gradient = sobel_gradient(window);
        const int horizontal = abs(gradient.x), vertical = abs(gradient.y);
        const float t =
            small_quotient(min(horizontal, vertical), max(max(horizontal, vertical), 1));
        const float* c = arctangent.at;
        int angle = t * (c[0] + t * t * (c[1] + t * t * c[2])) + 0.5f;
        if (vertical > horizontal) angle = 64 - angle;
        if (gradient.x < 0) angle = 128 - angle;
        return (gradient.y < 0 ? -angle : angle) & 255;
    });
}

#else  // any sample type, and no-data
#include "generic_stencil.cuh"

// Differences come first, so a faint slope on a high level loses no digits.
INLINE float2 gradient(Row a, Row h, Row b) {
    return {(a.right - a.left) + (b.right - b.left) + 2 * (h.right - h.left),
            (b.left - a.left) + (b.right - a.right) + 2 * (b.middle - a.middle)};
}

KERNEL generic_sobel(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* __restrict__ results,
                     int row_bytes, int height, int channels, float nodata) {
    const auto formula = [](Row above, Row here, Row below) {
        const float2 g = gradient(above, here, below);
        return length(g.x, g.y);
    };
    generic_stencil(cells, images, results, row_bytes, height, channels, nodata, formula);
}

KERNEL generic_direction(Cells cells, const SAMPLE* __restrict__ images,
                         SAMPLE* __restrict__ results, int row_bytes, int height, int channels,
                         float nodata, Values<float, 9> arctangent, float turn) {
    const auto formula = [&](Row above, Row here, Row below) {
        const float2 g = gradient(above, here, below);
        const bool is_steep = fabsf(g.y) > fabsf(g.x);
        const float least = fabsf(is_steep ? g.x : g.y), most = fabsf(is_steep ? g.y : g.x);
        const float t = least / (most == 0 ? 1 : most);
        float angle = arctangent.at[8];
#pragma unroll
        for (int i = 7; i >= 0; --i) angle = angle * (t * t) + arctangent.at[i];
        angle *= t;
        if (is_steep) angle = 64 - angle;
        if (g.x < 0) angle = 128 - angle;
        if (g.y < 0) angle = 256 - angle;
        return angle >= turn ? 0 : angle;
    };
    generic_stencil(cells, images, results, row_bytes, height, channels, nodata, formula);
}
#endif
