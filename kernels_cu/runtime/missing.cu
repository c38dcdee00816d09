// Missing samples of type SAMPLE, one to a thread. `columns` and `rows` give each result's nearest
// input.
#include "common.cuh"

INLINE i64 sample_at(Cells cells, int i, int y, int image) {
    return (i64(image) * cells.rows + y) * cells.columns + i;
}

// In place, for the first `colours` channels, each made from a `group` of the input's. `values` has
// the no-data value and the next one; NaN has no next one, so there the input's sample stays.
KERNEL keep_missing(Cells cells, const SAMPLE* images, SAMPLE* results, int width, int height,
                    int channels, int out_channels, int colours, int group, const int* columns,
                    const int* rows, const SAMPLE* values) {
    const SAMPLE nodata = values[0];
    const bool is_nan = nodata != nodata;
    const auto is_missing = [&](SAMPLE sample) {
        return is_nan ? sample != sample : sample == nodata;
    };
    for_each_cell(cells, [&](int i, int y, int image) {
        const int x = i / out_channels, c = i - x * out_channels;
        if (c >= colours) return;
        const i64 pixel = (i64(image) * height + rows[y]) * width + columns[x];
        const SAMPLE* given = images + pixel * channels + c * group;
        SAMPLE& made = results[sample_at(cells, i, y, image)];
        if (is_missing(made)) made = is_nan ? given[0] : values[1];
        for (int each = 0; each < group; ++each)
            if (is_missing(given[each])) made = nodata;
    });
}

#ifdef MARKED  // the type that the marked image has
KERNEL mark_missing(Cells cells, const SAMPLE* images, const SAMPLE* mask, MARKED* results,
                    int width, int channels, int colours, float nodata, float mark) {
    for_each_cell(cells, [&](int i, int y, int image) {
        const int x = i / channels, c = i - x * channels;
        const i64 at = sample_at(cells, i, y, image);
        const bool masked = mask[(i64(image) * cells.rows + y) * width + x] == 0;
        results[at] = c < colours && (masked || images[at] == nodata) ? mark : images[at];
    });
}
#endif

KERNEL unmark(Cells cells, const SAMPLE* images, const float* made, SAMPLE* results, int width,
              int height, int channels, const int* columns, const int* rows, float low,
              float high) {
    constexpr bool ROUNDS = SAMPLE(0.5f) == 0;
    for_each_cell(cells, [&](int i, int y, int image) {
        const int x = i / channels, c = i - x * channels;
        const i64 at = sample_at(cells, i, y, image);
        float value = made[at];
        if (value != value)
            value = images[((i64(image) * height + rows[y]) * width + columns[x]) * channels + c];
        else if (ROUNDS)
            value = fminf(fmaxf(floorf(value + 0.5f), low), high);
        results[at] = value;
    });
}
