// sRGB's curve, step for step as gpu_lab/_runtime/light/twin.py has it.
#pragma once
#include "common.cuh"

// value^(-1/N), by Newton's steps. A float's bits are nearly its logarithm: the first guess.
template <int N, typename Number>
INLINE Number inverse_root(Number value) {
    const float bits = __float_as_int(value);
    Number root = __int_as_float(bits * float(-1.0 / N) + float(0x3f780000 * (1 + 1.0 / N)));
#pragma unroll
    for (int step = 0; step < 4; ++step) {
        Number product = value;
#pragma unroll
        for (int i = 0; i < N; ++i) product *= root;
        root += root * ((1 - product) * Number(1.0 / N));
    }
    return root;
}

template <typename Number>
INLINE Number decoded(Number value) {
    if (!(value > Number(0.04045))) return value * Number(1 / 12.92);
    const Number base = (value + Number(0.055)) * Number(1 / 1.055);
    const Number power = base * inverse_root<5>(base);
    return power * power * power;
}

template <typename Number>
INLINE Number encoded(Number light) {
    if (!(light > Number(0.0031308))) return light * Number(12.92);
    const Number base = sqrt(sqrt(light));
    return base * base * inverse_root<3>(base) * Number(1.055) - Number(0.055);
}
