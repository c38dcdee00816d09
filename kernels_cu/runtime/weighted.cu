// Colour weighted by alpha, for pixels whose window is not opaque: sum(w alpha colour) over
// sum(w alpha). One kernel sums along the rows into a strip, and the other down it, in the order of
// weighted/twin.py.
//
// SAMPLE, REAL  the types of the image and of the sums.
// PACKED        the image is RGBA, with nothing missing. Otherwise each band is a layer of cells.
// CENTRED       the weights are symmetric, and the same for every output.
// RUNNING       they are all 1 too, so a thread slides its window over a `run` of outputs.
#include "common.cuh"

struct Sums {
    REAL of[4];  // see weighted/__init__.py
    REAL gaps;   // pixels that are not opaque

    INLINE void add(REAL weight, const Sums& other) {
#pragma unroll
        for (int i = 0; i < 4; ++i) of[i] += weight * other.of[i];
    }
    INLINE Sums plus(const Sums& other, REAL sign = 1) const {
        Sums both = *this;
        both.add(sign, other);
        both.gaps += sign * other.gaps;
        return both;
    }
};

struct Axis {
    const int *first, *reach;
    const REAL* weights;
    int period, taps;
};

// IN_PAIRS sums the even taps and the odd ones apart.
template <bool IN_PAIRS, typename Input>
INLINE Sums sum_window(Axis axis, int output, Input input) {
    const int first = axis.first[output];
    if (CENTRED) {
        const int radius = axis.taps / 2;
        Sums total = input(first + radius);
#pragma unroll
        for (int i = 0; i < 4; ++i) total.of[i] *= axis.weights[radius];
        for (int d = 1; d <= radius; ++d) {
            const Sums both = input(first + radius - d).plus(input(first + radius + d));
            total.add(axis.weights[radius + d], both);
            total.gaps += both.gaps;
        }
        return total;
    }
    const REAL* weights = axis.weights + i64(output % axis.period) * axis.taps - first;
    const auto every = [&](int step, int start) {
        Sums total = {};
        for (int at = start; at < axis.reach[2 * output + 1]; at += step) {
            const Sums term = input(at);
            if (weights[at] != 0) total.add(weights[at], term);
            total.gaps += term.gaps;
        }
        return total;
    };
    const int start = axis.reach[2 * output];
    return IN_PAIRS ? every(2, start).plus(every(2, start + 1)) : every(1, start);
}

// Calls finish(output, sums) for the outputs from `start` up to `stop`.
template <bool IN_PAIRS, typename Input, typename Finish>
INLINE void sum_windows(Axis axis, int start, int stop, Input input, Finish finish) {
    Sums total = sum_window<IN_PAIRS>(axis, start, input);
    finish(start, total);
    for (int i = start + 1; RUNNING && i < stop; ++i) {
        const int first = axis.first[i];
        total = total.plus(input(first + axis.taps - 1).plus(input(first - 1), -1));
        finish(i, total);
    }
}

INLINE SAMPLE to_sample(REAL value) {
    if (SAMPLE(0.5f) != 0) return value == value ? float(value) : __int_as_float(0x7fc00000);
    constexpr int LOWEST = SAMPLE(-1) < 0 ? -32768 : 0;
    constexpr int HIGHEST = LOWEST + (sizeof(SAMPLE) == 1 ? 255 : 65535);
    return int(fmin(fmax(floor(value + REAL(0.5)), REAL(LOWEST)), REAL(HIGHEST)));
}

// The strip holds the input rows from `low` on.
KERNEL sum_rows(Cells cells, const SAMPLE* images, REAL* strip, int width, int height, int channels,
                int out_width, int low, int run, const int* first, const int* reach,
                const REAL* weights, int period, int taps, float nodata, int skips_nan,
                float opaque) {
    const int bands = PACKED ? 1 : channels - 1, step = PACKED ? 4 : channels;
    for_each_cell(cells, [&](int cell, int y, int layer) {
        const SAMPLE* row = images + (i64(layer / bands) * height + low + y) * width * step;
        const auto input = [&](int x) {
            const SAMPLE* pixel = row + i64(clamp(x, 0, width - 1)) * step;
            const REAL alpha = pixel[step - 1], gap = alpha != opaque;
            if (alpha == 0) return Sums{{}, gap};
            if (PACKED)
                return Sums{{alpha * pixel[0], alpha * pixel[1], alpha * pixel[2], alpha}, gap};
            const float sample = pixel[layer % bands];
            if (sample == nodata || (skips_nan && sample != sample))
                return Sums{{0, 0, 0, alpha}, gap};
            return Sums{{alpha * sample, alpha, 0, alpha}, gap};
        };
        Sums* out = (Sums*)strip + (i64(layer) * cells.rows + y) * out_width;
        const int start = cell * run;
        sum_windows<true>({first, reach, weights, period, taps}, start, min(start + run, out_width),
                          input, [&](int x, const Sums& sums) { out[x] = sums; });
    });
}

KERNEL sum_columns(Cells cells, const REAL* strip, SAMPLE* results, int out_width, int out_height,
                   int out_channels, int low, int held, int top, int rows, int run,
                   const int* first, const int* reach, const REAL* weights, int period, int taps,
                   float whole) {
    const int bands = PACKED ? 1 : out_channels - 1, step = PACKED ? 4 : out_channels;
    for_each_cell(cells, [&](int x, int cell, int layer) {
        const Sums* column = (const Sums*)strip + i64(layer) * held * out_width + x;
        const auto input = [&](int y) {
            return column[i64(clamp(y - low, 0, held - 1)) * out_width];
        };
        const auto finish = [&](int y, const Sums& sums) {
            if (sums.gaps == 0) return;
            SAMPLE* pixel =
                results + ((i64(layer / bands) * out_height + y) * out_width + x) * step;
            const REAL weight = sums.of[PACKED ? 3 : 1];
#pragma unroll
            for (int c = 0; c < (PACKED ? 3 : 1); ++c)
                pixel[layer % bands + c] = to_sample(weight > 0 ? sums.of[c] / weight : 0);
            if (layer % bands == 0) pixel[step - 1] = to_sample(sums.of[3] / whole);
        };
        const int start = top + cell * run;
        sum_windows<false>({first, reach, weights, period, taps}, start,
                           min(start + run, top + rows), input, finish);
    });
}
