// The end of restore.cu for any sample type: steps 1 and 3, in doubles. A cell is one pixel of one
// band, or of the lightness.
//
// A sample is *absent* if it is missing, NaN or infinite. It stays as it is, and as a neighbour it
// has the centre's value. So it counts as 0, and a second layer, which is 1 there, is filtered too:
// that gives the weight which each centre gains.
//
// IS_COLOUR  whether there are 3 channels, of which the lightness is filtered.
#pragma once
#include "samples.cuh"
#include "srgb.cuh"

constexpr int LAYERS = IS_FLOAT || HAS_NODATA ? 2 : 1, COUNT = IS_COLOUR ? 3 : 1;

struct Scale {
    double black, span;
    float nodata;
};

struct Pixel {
    i64 at;  // of its first sample
    bool is_absent = false;
    double level, light[COUNT];

    INLINE Pixel(const SAMPLE* images, const Lab& lab, Scale scale, i64 at) : at(at) {
#pragma unroll
        for (int c = 0; c < COUNT; ++c) {
            const float value = images[at + c];
            is_absent |= is_missing(value, scale.nodata) || (IS_FLOAT && !isfinite(value));
            light[c] = IS_COLOUR ? decoded((value - scale.black) / scale.span) : value;
        }
        level = is_absent ? 0 : IS_COLOUR ? bent(dot(lab.to_xyz[1], light)) - BLACK : light[0];
    }

    static INLINE double dot(const double* row, const double* values) {
        double total = 0;
#pragma unroll
        for (int c = 0; c < COUNT; ++c) total += row[c] * values[c];
        return total;
    }
};

// Calls work(pixel, x, its place in the first plane of its band) for this thread's cells.
template <typename Work>
INLINE void for_each_pixel(Cells cells, const SAMPLE* images, const Lab& lab, Scale scale,
                           int width, int channels, Work work) {
    for_each_cell(cells, [&](int x, int y, int band) {
        const int image = IS_COLOUR ? band : band / channels;
        const i64 pixel = (i64(image) * cells.rows + y) * width + min(x, width - 1);
        const i64 at = pixel * channels + (IS_COLOUR ? 0 : band - image * channels);
        const i64 place = (i64(band) * LAYERS * PLANES * cells.rows + y) * cells.columns + x;
        work(Pixel(images, lab, scale, at), x, place);
    });
}

KERNEL generic_levels(Cells cells, const SAMPLE* images, double* planes, const double* lab_table,
                      Scale scale, int width, int channels) {
    const Lab& lab = *reinterpret_cast<const Lab*>(lab_table);
    const i64 plane = i64(cells.rows) * cells.columns;
    for_each_pixel(cells, images, lab, scale, width, channels, [&](Pixel pixel, int, i64 place) {
        planes[place] = pixel.level;
        if (LAYERS == 2) planes[place + PLANES * plane] = pixel.is_absent;
    });
}

KERNEL generic_sum(Cells cells, const SAMPLE* images, const double* planes, SAMPLE* results,
                   const double* lab_table, Scale scale, int width, int channels) {
    const Lab& lab = *reinterpret_cast<const Lab*>(lab_table);
    const i64 plane = i64(cells.rows) * cells.columns;
    for_each_pixel(cells, images, lab, scale, width, channels, [&](Pixel pixel, int x, i64 place) {
        if (x >= width) return;
        double sums[2] = {};
#pragma unroll
        for (int i = 0; i < 4 * LAYERS; ++i)
            sums[i / 4] += planes[place + (i / 4 * PLANES + 1 + i % 4) * plane];
        const double level = sums[0] + pixel.level * sums[1];
        double xyz[COUNT];
#pragma unroll
        for (int c = 0; c < COUNT; ++c)
            xyz[c] = unbent(bent(Pixel::dot(lab.to_xyz[c], pixel.light)) + (level - pixel.level));
#pragma unroll
        for (int c = 0; c < COUNT; ++c) {
            const double colour = encoded(Pixel::dot(lab.from_xyz[c], xyz));
            const SAMPLE made = to_sample(IS_COLOUR ? colour * scale.span + scale.black : level);
            results[pixel.at + c] = pixel.is_absent ? images[pixel.at + c] : made;
        }
    });
}
