// Rearranging any number of channels of type SAMPLE, a pixel to a thread: the last one apart from
// the others, or each in a plane of its own. alpha.cu is quicker, for 8-bit grey and RGB.
#include "common.cuh"

INLINE i64 pixel_at(Cells cells, int x, int y, i64 image) {
    return (image * cells.rows + y) * cells.columns + x;
}

KERNEL split(Cells cells, const SAMPLE* images, SAMPLE* colours, SAMPLE* alphas, int channels) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const i64 i = pixel_at(cells, x, y, image), last = channels - 1;
        for (int c = 0; c < last; ++c) colours[i * last + c] = images[i * channels + c];
        alphas[i] = images[i * channels + last];
    });
}

KERNEL merge(Cells cells, SAMPLE* images, const SAMPLE* colours, const SAMPLE* alphas,
             int channels) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const i64 i = pixel_at(cells, x, y, image), last = channels - 1;
        for (int c = 0; c < last; ++c) images[i * channels + c] = colours[i * last + c];
        images[i * channels + last] = alphas[i];
    });
}

KERNEL keep_alpha(Cells cells, const SAMPLE* images, SAMPLE* results, int channels) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const i64 at = (pixel_at(cells, x, y, image) + 1) * channels - 1;
        results[at] = images[at];
    });
}

KERNEL to_planes(Cells cells, const SAMPLE* images, SAMPLE* planes, int channels) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const SAMPLE* pixel = images + pixel_at(cells, x, y, image) * channels;
        for (int c = 0; c < channels; ++c)
            planes[pixel_at(cells, x, y, i64(image) * channels + c)] = pixel[c];
    });
}

KERNEL from_planes(Cells cells, SAMPLE* images, const SAMPLE* planes, int channels) {
    for_each_cell(cells, [&](int x, int y, int image) {
        SAMPLE* pixel = images + pixel_at(cells, x, y, image) * channels;
        for (int c = 0; c < channels; ++c)
            pixel[c] = planes[pixel_at(cells, x, y, i64(image) * channels + c)];
    });
}
