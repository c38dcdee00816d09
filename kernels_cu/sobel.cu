// Sobel: two derivatives from one window, then their length or their angle. Both stay in
// registers, where separate filters would write and read two whole images.
#include "stencil.cuh"

INLINE int2 sobel_gradient(Window window) {
    return {window.weighted({{-1, 0, 1}, {-2, 0, 2}, {-1, 0, 1}}),
            window.weighted({{-1, -2, -1}, {0, 0, 0}, {1, 2, 1}})};
}

KERNEL sobel(Cells cells, const u8* images, u8* results, int row_bytes, int height) {
    stencil(cells, images, results, row_bytes, height,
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
                       Values<float, 3> arctangent) {
    stencil(cells, images, results, row_bytes, height, [&](Window window) {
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
