// The sums behind `compare`. Threads add in registers, warps by shuffles, and each warp makes one
// atomic addition. All sums are integers, SSIM's in fixed point, so their order cannot matter.
//
// `add_moments` takes four pixels an instruction with dp4a. `add_ssim` smooths vertically into
// shared memory and then horizontally, so no map of means or variances reaches global memory.
//
// TOTALS                   of an image: |a - b|, a, b, aa, bb, ab and SSIM.
// C1, C2, RADIUS           SSIM's constants and window. It is added in units of 1 / SSIM_UNIT.
// TILE_WIDTH, TILE_HEIGHT  in windows.
#include "run.cuh"

#ifndef SAMPLE
template <typename T>
INLINE void add_to(i64* total, T value) {
    value = reduce_warp(value, [](T a, T b) { return a + b; });
    if (leads_warp()) atomicAdd(reinterpret_cast<u64*>(total), i64(value));
}

KERNEL clear_totals(i64* totals, u32 count) {
    const u32 threads = gridDim.x * threads_in_block();
#pragma unroll 1
    for (u32 i = blockIdx.x * threads_in_block() + thread_in_block(); i < count; i += threads)
        totals[i] = 0;
}

KERNEL add_moments(const u8* images, const u8* others, i64* totals, i64 size, u32 parts,
                   u32 tasks) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const u32 image = task / parts;
        const u8 *a = images + image * size, *b = others + image * size;
        i64 moments[6] = {};
        const auto add = [&](uint4 x, uint4 y) {
            const auto dot = [](uint4 p, uint4 q) {
                return __dp4a(p.x, q.x, __dp4a(p.y, q.y, __dp4a(p.z, q.z, __dp4a(p.w, q.w, 0u))));
            };
            const uint4 ones = {0x01010101, 0x01010101, 0x01010101, 0x01010101};
            moments[0] +=
                __vsadu4(x.x, y.x) + __vsadu4(x.y, y.y) + __vsadu4(x.z, y.z) + __vsadu4(x.w, y.w);
            moments[1] += dot(x, ones), moments[2] += dot(y, ones);
            moments[3] += dot(x, x), moments[4] += dot(y, y), moments[RADIUS] += dot(x, y);
        };
        for_each_slice(
            size, bytes_before_vectors(a, b, size), task % parts, parts,
            [&](i64 at) {
                add(__ldg(reinterpret_cast<const uint4*>(a + at)),
                    __ldg(reinterpret_cast<const uint4*>(b + at)));
            },
            [&](i64 at) { add({__ldg(a + at)}, {__ldg(b + at)}); });
#pragma unroll
        for (int i = 0; i < 6; ++i) add_to(totals + image * TOTALS + i, moments[i]);
    }
}

// A block takes a tile of windows of one channel. With their halo they span 128 columns, and make
// 116 runs of four: one task for each of 128 threads, in either pass.
constexpr int HALO = 2 * RADIUS, TILE_COLUMNS = 128;
static_assert(TILE_WIDTH % 4 == 0 && TILE_WIDTH + HALO <= TILE_COLUMNS);
constexpr float TWICE_C1 = 2 * C1, TWICE_C2 = 2 * C2;

struct Tiles {
    u32 columns, rows;  // in an image
    u32 count;          // in all channels of the batch
};

using Weights = Values<float, 6>;  // from the edge to the centre: small terms first round least

INLINE float smoothed(const float* taps, const Weights& weights) {
    float total = (taps[0] + taps[HALO]) * weights.at[0];
#pragma unroll
    for (int i = 1; i < RADIUS; ++i) total += (taps[i] + taps[HALO - i]) * weights.at[i];
    return total + taps[RADIUS] * weights.at[RADIUS];
}

// Wang's formula in s = a + b - 255 and d = a - b, which takes four means in place of five.
INLINE int ssim_of(float mean_s, float mean_d, float mean_ss, float mean_dd) {
    const float level = (mean_s + 255) * (mean_s + 255) + TWICE_C1, shift = mean_d * mean_d;
    const float spread = mean_ss - mean_s * mean_s + TWICE_C2, noise = mean_dd - shift;
    return (level - shift) * (spread - noise) / ((level + shift) * (spread + noise)) * SSIM_UNIT;
}

using Means = float[4][TILE_HEIGHT][TILE_COLUMNS];  // of s, d, ss and dd

// `a` and `b` point at the column's top. Rows past the image's last repeat it, and are not counted.
INLINE void smooth_column(Means& means, int column, const u8* a, const u8* b, int row_bytes,
                          int rows, const Weights& weights) {
    float values[2][TILE_HEIGHT + HALO];
#pragma unroll
    for (int y = 0; y < TILE_HEIGHT + HALO; ++y) {
        const int first = __ldg(a), second = __ldg(b);
        values[0][y] = first + second - 255, values[1][y] = first - second;
        if (y < HALO || y + 1 < rows) a += row_bytes, b += row_bytes;
    }
#pragma unroll
    for (int kind = 0; kind < 4; ++kind) {
        float* v = values[kind % 2];
#pragma unroll
        for (int y = 0; y < TILE_HEIGHT; ++y) means[kind][y][column] = smoothed(v + y, weights);
#pragma unroll
        for (int y = 0; y < TILE_HEIGHT + HALO; ++y) v[y] *= v[y];
    }
}

// The SSIM of four windows side by side, of which the first `count` lie in the image.
INLINE int ssim_of_run(const Means& means, int x, int y, int count, const Weights& weights) {
    float m[4][4];
#pragma unroll
    for (int kind = 0; kind < 4; ++kind) {
        float4 row[4];
#pragma unroll
        for (int i = 0; i < 4; ++i) row[i] = reinterpret_cast<const float4*>(&means[kind][y][x])[i];
#pragma unroll
        for (int i = 0; i < 4; ++i) m[kind][i] = smoothed(&row[0].x + i, weights);
    }
    int total = 0;
#pragma unroll
    for (int i = 0; i < 4; ++i)
        total += i < count ? ssim_of(m[0][i], m[1][i], m[2][i], m[3][i]) : 0;
    return total;
}

KERNEL add_ssim(const u8* images, const u8* others, i64* totals, int width, int height,
                u32 channels, Tiles tiles, Values<float, 6> weights) {
    __shared__ __align__(16) Means means;
    for (u32 tile = blockIdx.x; tile < tiles.count; tile += gridDim.x) {
        const u32 place = tile / channels, stripe = place / tiles.columns,
                  image = stripe / tiles.rows;
        const int left = TILE_WIDTH * (place % tiles.columns),
                  top = TILE_HEIGHT * (stripe % tiles.rows);
        const i64 corner =
            ((i64(image) * height + top) * width + left) * channels + tile % channels;
#pragma unroll 1
        for (int column = thread_in_block(); column < TILE_COLUMNS; column += threads_in_block()) {
            const i64 at = corner + min(column, width - 1 - left) * channels;
            smooth_column(means, column, images + at, others + at, width * channels, height - top,
                          weights);
        }
        __syncthreads();
        int total = 0;  // a whole tile stays below 2^31
#pragma unroll 1
        for (u32 run = thread_in_block(); run < 32 * TILE_HEIGHT; run += threads_in_block()) {
            // A warp keeps to a row, free of bank conflicts.
            const int x = run % 32 * 4, y = run / 32;
            if (x < TILE_WIDTH && top + y + HALO < height)
                total += ssim_of_run(means, x, y, width - HALO - left - x, weights);
        }
        add_to(totals + image * TOTALS + TOTALS - 1, total);
        __syncthreads();
    }
}
#else
// ---- Any type, range or no-data. The sums are doubles, so their order is fixed: a thread adds
// down one column of a strip, and then one adds that column's strips. All access runs along rows.
//
// TOTALS      of a column: n, |d|, s, d, ss, dd, sd, SSIM and windows; s is a + b, and d is a - b.
// STRIP_ROWS  in a strip.
constexpr int HALO = 2 * RADIUS;

// The sum and the difference of two samples; NaN if either is missing.
INLINE double2 pair_at(const SAMPLE* images, const SAMPLE* others, i64 at, float nodata) {
    const float a = __ldg(images + at), b = __ldg(others + at);
    const double first = a == nodata || b == nodata ? __int_as_float(0x7fc00000) : a;
    return {first + b, first - b};
}

// The weighted means of four quantities, which tap(i, values) gives for each place in a window.
template <typename Tap>
INLINE void smooth(double (&means)[4], const Values<double, 6>& weights, Tap tap) {
    double one[4], other[4];
#pragma unroll
    for (int k = 0; k < 4; ++k) means[k] = 0;
#pragma unroll 1
    for (int i = 0; i < RADIUS; ++i) {
        tap(i, one), tap(HALO - i, other);
#pragma unroll
        for (int k = 0; k < 4; ++k) means[k] += (one[k] + other[k]) * weights.at[i];
    }
    tap(RADIUS, one);
#pragma unroll
    for (int k = 0; k < 4; ++k) means[k] += one[k] * weights.at[RADIUS];
}

// For each row of windows, a row of the columns' means of each of s, d, ss and dd.
KERNEL smooth_columns(Cells cells, const SAMPLE* images, const SAMPLE* others, double* means,
                      int height, float nodata, Values<double, 6> weights) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const i64 length = cells.columns, top = (i64(image) * height + y) * length + x;
        double mean[4];
        smooth(mean, weights, [&](int i, double* values) {
            const auto [s, d] = pair_at(images, others, top + i * length, nodata);
            values[0] = s, values[1] = d, values[2] = s * s, values[3] = d * d;
        });
#pragma unroll
        for (int k = 0; k < 4; ++k)
            means[((i64(image) * cells.rows + y) * 4 + k) * length + x] = mean[k];
    });
}

KERNEL add_columns(Cells cells, const SAMPLE* images, const SAMPLE* others,
                   const double* __restrict__ means, double* of_strips, int height, int channels,
                   float nodata, int skips_nan, double c1, double c2, Values<double, 6> weights) {
    for_each_cell(cells, [&](int x, int strip, int image) {
        const int top = strip * STRIP_ROWS, bottom = min(top + STRIP_ROWS, height);
        const i64 length = cells.columns;
        double* totals = of_strips + (i64(image) * cells.rows + strip) * TOTALS * length + x;
        double sums[TOTALS - 2] = {};
#pragma unroll 1
        for (int y = top; y < bottom; ++y) {
            const i64 at = (i64(image) * height + y) * length + x;
            const auto [s, d] = pair_at(images, others, at, nodata);
            if (skips_nan && s != s) continue;
            sums[0] += 1, sums[1] += fabs(d), sums[2] += s, sums[3] += d;
            sums[4] += s * s, sums[5] += d * d, sums[6] += s * d;
        }
#pragma unroll
        for (int i = 0; i < TOTALS - 2; ++i) totals[i * length] = sums[i];

        double total = 0;
        int windows = 0;
#pragma unroll 1
        for (int y = top; y < min(bottom, height - HALO) && x + HALO * channels < length; ++y) {
            const double* left = means + (i64(image) * (height - HALO) + y) * 4 * length + x;
            double mean[4];
            smooth(mean, weights, [&](int i, double* values) {
#pragma unroll
                for (int k = 0; k < 4; ++k) values[k] = left[k * length + i * channels];
            });
            const double square = mean[0] * mean[0], shift = mean[1] * mean[1];
            const double level = square + 2 * c1;
            const double spread = mean[2] - square + 2 * c2, noise = mean[3] - shift;
            const double ssim =
                (level - shift) * (spread - noise) / ((level + shift) * (spread + noise));
            if (ssim == ssim) total += ssim, ++windows;
        }
        totals[(TOTALS - 2) * length] = total, totals[(TOTALS - 1) * length] = windows;
    });
}

KERNEL add_strips(Cells cells, const double* of_strips, double* totals, int strips) {
    for_each_cell(cells, [&](int x, int, int image) {
        double total = 0;
        for (int strip = 0; strip < strips; ++strip)
            total += of_strips[(i64(image) * strips + strip) * cells.columns + x];
        totals[i64(image) * cells.columns + x] = total;
    });
}
#endif
