// Colour weighted by alpha, for pixels whose window is not opaque: sum(w alpha colour) over
// sum(w alpha), in 64-bit integers. One kernel sums a strip's columns, the other its rows.
//
// CHANNELS  2 or 4, alpha last.
// RUNNING   all weights are 1, so a thread slides its window over a `run` of outputs.
#include "common.cuh"

constexpr int ALPHA = CHANNELS - 1;

// Calls add(sums, source, weight) over the window of each output from `start` up to `stop`, and
// then finish(output, sums).
template <typename Add, typename Finish>
INLINE void sum_windows(int start, int stop, const int* first, const int* weights, int period,
                        int taps, Add add, Finish finish) {
    i64 sums[CHANNELS] = {};
    for (int i = start; i < stop; ++i) {
        const bool slides = RUNNING && i > start;
        const int* row = weights + i64(i % period) * taps;
        if (slides) add(sums, first[i] - 1, -1);
        for (int t = slides ? taps - 1 : 0; t < taps; ++t) add(sums, first[i] + t, row[t]);
        finish(i, sums);
    }
}

KERNEL sum_columns(Cells cells, const u8* images, i64* strip, int height, int top, int rows,
                   int run, const int* first, const int* weights, int period, int taps) {
    const i64 row_size = i64(cells.columns) * CHANNELS;
    for_each_cell(cells, [&](int x, int cell, int image) {
        const u8* column = images + i64(image) * height * row_size + x * CHANNELS;
        const auto add = [&](i64* sums, int y, int weight) {
            const u8* pixel = column + clamp(y, 0, height - 1) * row_size;
            const int weighted = weight * pixel[ALPHA];
#pragma unroll
            for (int c = 0; c < CHANNELS; ++c)
                sums[c] += i64(weighted) * (c < ALPHA ? pixel[c] : 1);
        };
        const auto finish = [&](int y, const i64* sums) {
            i64* to = strip + (i64(image) * rows + y - top) * row_size + x * CHANNELS;
#pragma unroll
            for (int c = 0; c < CHANNELS; ++c) to[c] = sums[c];
        };
        const int start = top + cell * run;
        sum_windows(start, min(start + run, top + rows), first, weights, period, taps, add, finish);
    });
}

KERNEL recolour(Cells cells, const i64* strip, u8* results, int width, int out_width,
                int out_height, int top, i64 opaque, int run, const int* first, const int* weights,
                int period, int taps) {
    for_each_cell(cells, [&](int cell, int y, int image) {
        const i64* row = strip + (i64(image) * cells.rows + y) * width * CHANNELS;
        u8* out_row = results + (i64(image) * out_height + top + y) * out_width * CHANNELS;
        const auto add = [&](i64* sums, int x, int weight) {
            const i64* pixel = row + i64(clamp(x, 0, width - 1)) * CHANNELS;
#pragma unroll
            for (int c = 0; c < CHANNELS; ++c) sums[c] += weight * pixel[c];
        };
        const auto finish = [&](int x, const i64* sums) {
            const i64 alpha = sums[ALPHA];
            if (alpha == opaque) return;
#pragma unroll
            for (int c = 0; c < ALPHA; ++c) {
                const i64 mean = alpha > 0 ? (2 * sums[c] + alpha) / (2 * alpha) : 0;
                out_row[i64(x) * CHANNELS + c] = min(max(mean, 0ll), 255ll);
            }
        };
        const int start = cell * run;
        sum_windows(start, min(start + run, out_width), first, weights, period, taps, add, finish);
    });
}
