// The loop of every generic 3x3 filter. A thread makes CELL_ROWS of one column of samples, and the
// rows slide through its registers, so whatever a formula works out from one row is shared.
#pragma once
#include "samples.cuh"

struct Row {
    float left, middle, right;
};

// Writes formula(above, here, below). A missing neighbour has the centre's value.
template <typename Formula>
INLINE void generic_stencil(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* results,
                            int row_bytes, int height, int channels, float nodata,
                            Formula formula) {
    for_each_cell(cells, [&](int x, int strip, int image) {
        const InputColumn in(images, image, x, row_bytes, height);
        const int left = x < channels ? 0 : -channels;
        const int right = x + channels < cells.columns ? channels : 0;
        const auto load = [&](int y) {
            const SAMPLE* here = &in[y];
            return Row{float(here[left]), float(*here), float(here[right])};
        };
        const int top = CELL_ROWS * strip;
        Row above, here = load(max(top - 1, 0)), below = load(top);
        const OutputColumn out(results, image, x, row_bytes, height);
        store_rows<CELL_ROWS>(out, top, [&](int row) {
            above = here, here = below, below = load(min(top + row + 1, height - 1));
            const auto valid = [&](float v) { return is_missing(v, nodata) ? here.middle : v; };
            const auto mended = [&](Row r) {
                return Row{valid(r.left), valid(r.middle), valid(r.right)};
            };
            return to_sample(formula(mended(above), mended(here), mended(below)));
        });
    });
}

// The square of a float may overflow or vanish. A power of two prevents that and changes no digit.
INLINE float length(float x, float y) {
    if (!IS_FLOAT) return sqrtf(x * x + y * y);
    const float most = fmaxf(fabsf(x), fabsf(y));
    const float scale = most > 0x1p50f ? 0x1p-80f : most < 0x1p-50f ? 0x1p80f : 1;
    x *= scale, y *= scale;
    return sqrtf(x * x + y * y) * __int_as_float(0x7f000000 - __float_as_int(scale));  // / scale
}
