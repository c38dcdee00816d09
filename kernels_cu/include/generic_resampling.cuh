// Interpolating samples of any type, with any number of taps and channels: one kernel sums down the
// columns, and then one along the rows. Every tap lies inside the image.
//
// Both make four rows at once. Between them, the four sums of a sample lie side by side, so one
// load fetches a horizontal tap for all, and they share its weight.
//
// Real  float, or double for so many taps that float would round too much.
#pragma once
#include "samples.cuh"

constexpr int PLANES = HAS_NODATA ? 2 : 1;  // the samples, and the weights of the valid ones

struct alignas(16) Quad {
    Real at[4];
};

// Under a weight of 0, even NaN adds nothing.
INLINE void add_tap(Real& sum, Real weight, Real value) {
    if (!IS_FLOAT || weight != 0) sum += weight * value;
}

// Makes `quads` times four rows from `top` on, `cell_quads` of them a thread. The weights are by
// [four rows][tap][row].
KERNEL generic_vertical(Cells cells, const SAMPLE* __restrict__ images, Real* __restrict__ between,
                        int row_bytes, int height, int top, int quads, int cell_quads,
                        const int* __restrict__ tops, const Real* __restrict__ weights, int taps,
                        float nodata) {
    for_each_cell(cells, [&](int x, int row, int image) {
        const InputColumn column(images, image, x, row_bytes, height);
        const int start = row * cell_quads, stop = min(start + cell_quads, quads);
        const Quad* weight = reinterpret_cast<const Quad*>(weights) + i64(top / 4 + start) * taps;
        const int4* firsts = reinterpret_cast<const int4*>(tops + top);
        Quad* to = reinterpret_cast<Quad*>(between) + x;
        to += (i64(image) * quads + start) * PLANES * cells.columns;
#pragma unroll 1
        for (int quad = start; quad < stop; ++quad) {
            const int4 first = firsts[quad];
            const int rows[4] = {first.x, first.y, first.z, first.w};
            Quad sums[PLANES] = {};
#pragma unroll 1
            for (int j = 0; j < taps; ++j) {
                const Quad w = *weight++;
#pragma unroll
                for (int r = 0; r < 4; ++r) {
                    const float value = column[rows[r] + j];
                    if (is_missing(value, nodata)) continue;
                    add_tap(sums[0].at[r], w.at[r], value);
                    if (HAS_NODATA) sums[PLANES - 1].at[r] += w.at[r];
                }
            }
#pragma unroll
            for (int plane = 0; plane < PLANES; ++plane, to += cells.columns) *to = sums[plane];
        }
    });
}

// The weights are by [tap][x]. Where the valid ones come to less than `least`, the result is the
// nearest input.
KERNEL generic_horizontal(Cells cells, const SAMPLE* __restrict__ images,
                          const Real* __restrict__ between, SAMPLE* __restrict__ results, int width,
                          int height, u32 channels, int row_bytes, int out_width, int out_height,
                          int out_row_bytes, int top, int quads, int cell_quads,
                          const int* __restrict__ lefts, const Real* __restrict__ weights, int taps,
                          float least, const int* nearest_columns, const int* nearest_rows) {
    for_each_cell(cells, [&](int sample, int row, int image) {
        const u32 x = sample / channels, channel = sample - x * channels, pitch = width * channels;
        const OutputColumn out(results, image, sample, out_row_bytes, out_height);
        const int start = row * cell_quads, stop = min(start + cell_quads, quads);
        const Quad* first = reinterpret_cast<const Quad*>(between) + lefts[x] * channels + channel;
        first += (i64(image) * quads + start) * PLANES * pitch;
#pragma unroll 1
        for (int quad = start; quad < stop; ++quad, first += PLANES * pitch) {
            Quad sums[PLANES] = {};
            const Quad* tap = first;
            const Real* weight = weights + x;
#pragma unroll 1
            for (int i = 0; i < taps; ++i, tap += channels, weight += out_width) {
#pragma unroll
                for (int plane = 0; plane < PLANES; ++plane) {
                    const Quad values = tap[plane * pitch];
#pragma unroll
                    for (int r = 0; r < 4; ++r) add_tap(sums[plane].at[r], *weight, values.at[r]);
                }
            }
            const int y = top + 4 * quad;
            store_rows<4>(out, y, [&](int r) {
                const Real sum = sums[0].at[r], valid = sums[PLANES - 1].at[r];
                if (!HAS_NODATA) return to_sample(sum);
                if (valid >= least) return to_sample(sum / valid);
                const int nearest = nearest_columns[x] * channels + channel;
                const InputColumn column(images, image, nearest, row_bytes, height);
                return to_sample(Real(column[nearest_rows[min(y + r, out_height - 1)]]));
            });
        }
    });
}
