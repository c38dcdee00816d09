// The plain sum of a window, for any sample type: groups of neighbours, and then the samples left
// over. It is no running sum, in which a NaN would stay for good.
//
// GROUP_X, GROUP_Y  the samples in a group.
// TOTAL             the type of a whole window's sum, which for integers is exact.
#pragma once
#include "generic_passes.cuh"

template <typename Total, int RADIUS, int GROUP, typename Tap>
INLINE Strip<Total> grouped_sum(Tap tap) {
    constexpr int GROUPS = (2 * RADIUS + 1) / GROUP;
    // Adding to -0 changes no float, so the compiler leaves that addition out.
    auto total = Strip<Total>::of([](int) { return -0.0f; });
#pragma unroll(RADIUS <= 7 ? GROUPS : 1)
    for (int first = -RADIUS; first < GROUPS * GROUP - RADIUS; first += GROUP) {
        Strip<SUM> group = tap(first);
#pragma unroll
        for (int i = 1; i < GROUP; ++i) group = group + tap(first + i);
        total = total + group;
    }
#pragma unroll
    for (int i = GROUPS * GROUP - RADIUS; i <= RADIUS; ++i) total = total + tap(i);
    return total;
}

KERNEL generic_vertical(Cells cells, const SAMPLE* __restrict__ images, SUM* __restrict__ columns,
                        int width, int height, int row_bytes, float nodata) {
    vertical_pass(cells, images, columns, width, height, row_bytes, nodata,
                  [](auto tap) { return grouped_sum<SUM, RADIUS_Y, GROUP_Y>(tap); });
}

// Stores finish(sum, count, sample), from the sum and the number of the window's valid samples.
template <typename Finish>
INLINE void generic_window(Cells cells, const SAMPLE* images, const SUM* columns, SAMPLE* results,
                           int height, int row_bytes, Finish finish) {
    const TOTAL area = (2 * RADIUS_X + 1) * (2 * RADIUS_Y + 1);
    const auto sum = [](auto tap) { return grouped_sum<TOTAL, RADIUS_X, GROUP_X>(tap); };
    horizontal_pass(cells, images, columns, results, height, row_bytes, area, sum, finish);
}
