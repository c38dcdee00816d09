// Colour weighted by alpha, as in premultiplied.cu, for samples of any type SAMPLE, any number of
// bands and missing samples. A strip has two sums for each channel: see weighted/__init__.py.
#include "common.cuh"

KERNEL sum_columns(Cells cells, const SAMPLE* images, double* strip, int height, int channels,
                   int top, const int* first, const double* weights, int period, int taps,
                   double nodata, int skips_nan, double opaque) {
    for_each_cell(cells, [&](int i, int y, int image) {
        const int to_alpha = channels - 1 - i % channels;
        const SAMPLE* column = images + i64(image) * height * cells.columns + i;
        const double* row = weights + i64((top + y) % period) * taps;
        double total = 0, weight = 0;
        for (int t = 0; t < taps; ++t) {
            const SAMPLE* at =
                column + i64(clamp(first[top + y] + t, 0, height - 1)) * cells.columns;
            const double w = row[t], sample = at[0], alpha = at[to_alpha];
            const bool missing = sample == nodata || (skips_nan && sample != sample);
            if (to_alpha == 0) {
                if (alpha != opaque) total += fabs(w);
            } else if (w != 0 && alpha != 0 && !missing) {
                total += w * (alpha * sample);
                weight += w * alpha;
            }
        }
        double* pair = strip + 2 * ((i64(image) * cells.rows + y) * cells.columns + i);
        pair[0] = total, pair[1] = weight;
    });
}

KERNEL recolour(Cells cells, const double* strip, SAMPLE* results, int width, int out_height,
                int out_channels, int top, const int* first, const double* weights, int period,
                int taps, double low, double high) {
    constexpr bool ROUNDS = SAMPLE(0.5f) == 0;
    const int alpha = out_channels - 1;
    for_each_cell(cells, [&](int x, int y, int image) {
        const double* sums = strip + 2 * (i64(image) * cells.rows + y) * width * out_channels;
        const double* row = weights + i64(x % period) * taps;
        SAMPLE* pixel =
            results + ((i64(image) * out_height + top + y) * cells.columns + x) * out_channels;
        for (int c = alpha; c >= 0; --c) {
            double total = 0, weight = 0;
            for (int t = 0; t < taps; ++t) {
                const double w = c == alpha ? fabs(row[t]) : row[t];
                const i64 at = i64(clamp(first[x] + t, 0, width - 1)) * out_channels + c;
                if (w != 0) total += w * sums[2 * at], weight += w * sums[2 * at + 1];
            }
            if (c == alpha && total == 0) return;  // the window is opaque
            const double mean = weight > 0 ? total / weight : 0;
            if (c < alpha) pixel[c] = ROUNDS ? fmin(fmax(floor(mean + 0.5), low), high) : mean;
        }
    });
}
