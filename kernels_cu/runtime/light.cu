// Between sRGB samples and linear light. Channels from `colours` on are alpha, and keep their
// value.
//
// SAMPLE     the samples' type.
// CELL_ROWS  rows that a thread makes.
#include "srgb.cuh"

// Calls work(offset, is_colour) for this thread's samples.
template <typename Work>
INLINE void for_each_sample(Cells cells, int height, u32 channels, u32 colours, Work work) {
    for_each_cell(cells, [&](int x, int row, int image) {
        const bool is_colour = x % channels < colours;
#pragma unroll 1
        for (int y = row * CELL_ROWS; y < min((row + 1) * CELL_ROWS, height); ++y)
            work((i64(image) * height + y) * cells.columns + x, is_colour);
    });
}

KERNEL to_light(Cells cells, const SAMPLE* images, float* results, int height, u32 channels,
                u32 colours, float black, float white, float nodata) {
    for_each_sample(cells, height, channels, colours, [&](i64 at, bool is_colour) {
        float value = images[at];
        if (is_colour)
            value = value == nodata ? __int_as_float(0x7fc00000)
                                    : decoded((value - black) / (white - black));
        results[at] = value;
    });
}

KERNEL from_light(Cells cells, const float* images, SAMPLE* results, int height, u32 channels,
                  u32 colours, float black, float white) {
    for_each_sample(cells, height, channels, colours, [&](i64 at, bool is_colour) {
        const float value = is_colour ? encoded(images[at]) * (white - black) + black : images[at];
        if (SAMPLE(0.5f) != 0)  // processors differ in a NaN's bits, so all become NumPy's
            results[at] = value == value ? value : __int_as_float(0x7fc00000);
        else
            results[at] = fminf(fmaxf(floorf(value + 0.5f), black), white);
    });
}
