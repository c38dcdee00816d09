// A separable sum for any sample type, radius and number of channels, in two kernels. In both, a
// thread makes CELL_ROWS of one column of samples.
//
// What makes it fast:
// - Vertically, the loops are unrolled, so each sample that is loaded serves all the cell's rows.
// - The column sums are stored with four rows side by side, so one 16-byte load is four taps. They
//   go on for RADIUS_X pixels beyond each edge, so the second kernel has no edge to look out for.
//
// SUM  the type of a column sum. With no-data, the valid samples' weights are a second plane.
#pragma once
#include "samples.cuh"

constexpr int PLANES = 1 + HAS_NODATA, QUADS = CELL_ROWS / 4;

// A number for each of a cell's rows.
template <typename Number>
struct Strip {
    Number at[CELL_ROWS];

    template <typename Other>
    INLINE Strip operator+(const Strip<Other>& other) const {
        return of([&](int row) { return at[row] + other.at[row]; });
    }
    INLINE Strip operator*(Number weight) const {
        return of([&](int row) { return at[row] * weight; });
    }
    template <typename Value>
    static INLINE Strip of(Value value) {
        Strip strip;
#pragma unroll
        for (int row = 0; row < CELL_ROWS; ++row) strip.at[row] = value(row);
        return strip;
    }
};

struct alignas(16) Quad {
    SUM at[4];
};

// Stores sum(tap), where tap(j) is the strip that lies j rows further down.
template <typename Sum>
INLINE void vertical_pass(Cells cells, const SAMPLE* images, SUM* columns, int width, int height,
                          int row_bytes, float nodata, Sum sum) {
    for_each_cell(cells, [&](int x, int strip, int image) {
        const int source = moved_sample(x, -RADIUS_X, width, CHANNELS), top = CELL_ROWS * strip;
        const InputColumn in(images, image, source, row_bytes, height);
        Quad* to = reinterpret_cast<Quad*>(columns) + x +
                   u64(image * cells.rows + strip) * (PLANES * QUADS * cells.columns);
#pragma unroll 1
        for (int plane = 0; plane < PLANES; ++plane) {
            const Strip<SUM> sums = sum([&](int j) {
                return Strip<SUM>::of([&](int row) {
                    const SUM value = in.clamped(top + j + row);
                    return is_missing(value, nodata) ? 0 : plane ? 1 : value;
                });
            });
#pragma unroll
            for (int i = 0; i < CELL_ROWS; i += 4, to += cells.columns)
                *to = {sums.at[i], sums.at[i + 1], sums.at[i + 2], sums.at[i + 3]};
        }
    });
}

// Stores finish(sum, weight, sample), where both sums are sum(tap) and tap(i) is the strip of
// column sums that lies i pixels to the right. Without no-data the weight is `whole`.
template <typename Total, typename Sum, typename Finish>
INLINE void horizontal_pass(Cells cells, const SAMPLE* images, const SUM* columns, SAMPLE* results,
                            int height, int row_bytes, Total whole, Sum sum, Finish finish) {
    for_each_cell(cells, [&](int x, int strip, int image) {
        const u32 extended = cells.columns + 2 * RADIUS_X * CHANNELS;
        const Quad* from = reinterpret_cast<const Quad*>(columns) + x + RADIUS_X * CHANNELS +
                           u64(image * cells.rows + strip) * (PLANES * QUADS * extended);
        Strip<Total> sums, weights = Strip<Total>::of([&](int) { return whole; });
#pragma unroll 1
        for (int plane = PLANES - 1; plane >= 0; --plane) {
            sums = sum([&](int i) {
                Quad quads[QUADS];
#pragma unroll
                for (int q = 0; q < QUADS; ++q)
                    quads[q] = (from + (plane * QUADS + q) * extended)[i * CHANNELS];
                return Strip<SUM>::of([&](int row) { return quads[row / 4].at[row % 4]; });
            });
            if (plane) weights = sums;
        }
        const InputColumn in(images, image, x, row_bytes, height);
        const int top = CELL_ROWS * strip;
        store_rows<CELL_ROWS>({results, image, x, row_bytes, height}, top, [&](int row) {
            return finish(sums.at[row], weights.at[row], in[min(top + row, height - 1)]);
        });
    });
}
