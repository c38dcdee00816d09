// Edge detectors: two derivatives from one window, then their length or their angle. Both stay in
// registers, where separate filters would write and read two whole images.
#include "stencil.cuh"

// The root of a whole number below 256.5^2 is at least 1/2052 from any half, so the fast
// approximate root rounds as the exact one does.
INLINE int rounded_length(int2 gradient) {
    float length;
    const float squared = gradient.x * gradient.x + gradient.y * gradient.y;
    asm("sqrt.approx.f32 %0, %1;" : "=f"(length) : "f"(squared));
    return __float2int_rn(length);
}

INLINE int2 sobel_gradient(Window window) {
    return {window.weighted({{-1, 0, 1}, {-2, 0, 2}, {-1, 0, 1}}),
            window.weighted({{-1, -2, -1}, {0, 0, 0}, {1, 2, 1}})};
}

KERNEL roberts(Cells cells, const u8* images, u8* results, int bytes, int height) {
    stencil(cells, images, results, bytes, height, [](Window window) {
        return rounded_length({window.weighted({{0, 0, 0}, {0, 1, 0}, {0, 0, -1}}),
                               window.weighted({{0, 0, 0}, {0, 0, 1}, {0, -1, 0}})});
    });
}

KERNEL sobel(Cells cells, const u8* images, u8* results, int bytes, int height) {
    stencil(cells, images, results, bytes, height,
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
KERNEL sobel_direction(Cells cells, const u8* images, u8* results, int bytes, int height,
                       Values<float, 3> arctangent) {
    stencil(cells, images, results, bytes, height, [&](Window window) {
        const int2 gradient = sobel_gradient(window);
        const int across = abs(gradient.x), down = abs(gradient.y);
        const float t = small_quotient(min(across, down), max(max(across, down), 1));
        const float* c = arctangent.at;
        int angle = t * (c[0] + t * t * (c[1] + t * t * c[2])) + 0.5f;
        if (down > across) angle = 64 - angle;
        if (gradient.x < 0) angle = 128 - angle;
        return (gradient.y < 0 ? -angle : angle) & 255;
    });
}
