// The 8-point DCT-II and its inverse in 5 products and 29 sums (Arai, Agui and Nakajima, 1988).
// The steps are those of butterflies.py, in the same order, so they round alike.
#pragma once
#include "common.cuh"

// The macro COSk is cos(k pi / 16), as a double.
constexpr float C2 = COS2, C4 = COS4, C6 = COS6, SUM = COS2 + COS6, DIFFERENCE = COS2 - COS6;

struct Eight {
    float at[8];
};

INLINE Eight forward(Eight samples) {
    const float* x = samples.at;
    const float s0 = x[0] + x[7], s1 = x[1] + x[6], s2 = x[2] + x[5], s3 = x[3] + x[4];
    const float outer = s0 + s3, inner = s1 + s2, slope = s0 - s3;
    const float turn = (s1 - s2 + slope) * C4;

    const float d0 = x[0] - x[7], d1 = x[1] - x[6], d2 = x[2] - x[5], d3 = x[3] - x[4];
    const float near = d3 + d2, middle = (d2 + d1) * C4, far = d1 + d0;
    const float shared = (near - far) * C6;
    const float minor = near * DIFFERENCE + shared, major = far * SUM + shared;
    const float plus = d0 + middle, minus = d0 - middle;
    return {outer + inner, plus + major,  slope + turn, minus - minor,
            outer - inner, minus + minor, slope - turn, plus - major};
}

INLINE Eight inverse(Eight coefficients) {
    const float* c = coefficients.at;
    const float outer = c[0] + c[4], inner = c[0] - c[4], slope = c[2] + c[6];
    const float turn = (c[2] - c[6]) * (2 * C4) - slope;
    const float s0 = outer + slope, s1 = inner + turn, s2 = inner - turn, s3 = outer - slope;

    const float plus = c[1] + c[7], minus = c[5] + c[3], major = c[1] - c[7], minor = c[5] - c[3];
    const float shared = (minor + major) * (2 * C2);
    const float d0 = plus + minus;
    const float d1 = shared - minor * (2 * SUM) - d0;
    const float d2 = (plus - minus) * (2 * C4) - d1;
    const float d3 = shared - major * (2 * DIFFERENCE) - d2;
    return {s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0};
}
