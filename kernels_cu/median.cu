// The median of a square window. Samples are compared as keys: integers in the samples' order.
//
// RADIUS, CELL_ROWS  for `median` alone: 0 to 3, and the 1 or 2 rows that a thread makes.
#include "samples.cuh"

INLINE int flip(int bits) {
    return bits ^ (bits >> 31 & 0x7fffffff);
}  // negative floats count down

// There is one zero and one NaN, which comes last.
INLINE int to_key(SAMPLE value) {
    return IS_FLOAT ? flip(__float_as_int(to_sample(float(value) + 0.0f))) : int(value);
}
INLINE SAMPLE from_key(int key) { return IS_FLOAT ? SAMPLE(__int_as_float(flip(key))) : key; }

INLINE int key_or_centre(SAMPLE value, int centre, float nodata) {
    return is_missing(value, nodata) ? centre : to_key(value);
}

#ifdef RADIUS
constexpr int SIDE = 2 * RADIUS + 1;

// Keys in registers. Every index is known to the compiler, which also removes each minimum or
// maximum that nothing uses.
template <int N>
struct Keys {
    int at[N ? N : 1];

    template <int FIRST, int COUNT, int STEP = 1>
    INLINE Keys<COUNT> slice() const {
        Keys<COUNT> part;
#pragma unroll
        for (int i = 0; i < COUNT; ++i) part.at[i] = at[FIRST + STEP * i];
        return part;
    }
    INLINE auto even() const { return slice<0, (N + 1) / 2, 2>(); }
    INLINE auto odd() const { return slice<1, N / 2, 2>(); }
};

// Batcher's odd-even merge of two sorted runs.
template <int A, int B>
INLINE Keys<A + B> merge(Keys<A> a, Keys<B> b) {
    if constexpr (A == 0) {
        return b;
    } else if constexpr (B == 0) {
        return a;
    } else if constexpr (A + B == 2) {
        return {min(a.at[0], b.at[0]), max(a.at[0], b.at[0])};
    } else {
        constexpr int EVEN = (A + 1) / 2 + (B + 1) / 2, ODD = A + B - EVEN;
        const Keys<EVEN> even = merge(a.even(), b.even());
        const Keys<ODD> odd = merge(a.odd(), b.odd());
        Keys<A + B> all = {even.at[0]};
        all.at[A + B - 1] = EVEN == ODD ? odd.at[ODD - 1] : even.at[EVEN - 1];
#pragma unroll
        for (int i = 0; i < ODD && i + 1 < EVEN; ++i) {
            all.at[2 * i + 1] = min(odd.at[i], even.at[i + 1]);
            all.at[2 * i + 2] = max(odd.at[i], even.at[i + 1]);
        }
        return all;
    }
}

// key(first), key(first + 1), ... in order.
template <int N, typename Key>
INLINE Keys<N> sorted(int first, Key key) {
    if constexpr (N <= 1)
        return {N ? key(first) : 0};
    else
        return merge(sorted<N / 2>(first, key), sorted<N - N / 2>(first + N / 2, key));
}

// A sorting network. Two windows, one below the other, share all but a row each. Of what they
// share only the middle SIDE + 1 values can be a median.
KERNEL median(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* results, int row_bytes,
              int width, int height, int channels, float nodata) {
    for_each_cell(cells, [&](int x, int strip, int image) {
        const int top = CELL_ROWS * strip;
        const InputColumn in(images, image, x, row_bytes, height);
        const int centre = to_key(in[top]);
        const auto key = [&](int i) {
            const int offset = moved_sample(x, i % SIDE - RADIUS, width, channels) - x;
            const SAMPLE* row = &in[clamp(top - RADIUS + i / SIDE, 0, height - 1)];
            return key_or_centre(row[offset], centre, nodata);
        };
        constexpr int SHARED = SIDE * (SIDE - 1), KEPT = RADIUS ? SIDE + 1 : 0;
        const auto kept = sorted<SHARED>(SIDE, key).slice<(SHARED - KEPT) / 2, KEPT>();
        store_rows<CELL_ROWS>(
            OutputColumn(results, image, x, row_bytes, height), top, [&](int row) {
                return from_key(
                    merge(kept, sorted<SIDE>(row * SIDE * SIDE, key)).at[(KEPT + SIDE) / 2]);
            });
    });
}

#else
// Any radius. The median is the largest key with at most half the window below it, and is found
// bit by bit.
KERNEL median_large(Cells cells, const SAMPLE* __restrict__ images, SAMPLE* results, int row_bytes,
                    int width, int height, int channels, int radius, float nodata) {
    for_each_cell(cells, [&](int x, int y, int image) {
        const int centre = to_key(InputColumn(images, image, x, row_bytes, height)[y]);
        int found = IS_FLOAT ? 0x80000000 : LOWEST;
        for (u32 bit = 1u << (8 * sizeof(SAMPLE) - 1); bit; bit >>= 1) {
            const int trial = found + bit;
            int below = 0;
            for (int i = -radius; i <= radius; ++i) {
                const int column = moved_sample(x, i, width, channels);
                const InputColumn in(images, image, column, row_bytes, height);
                for (int j = y - radius; j <= y + radius; ++j)
                    below += key_or_centre(in.clamped(j), centre, nodata) < trial;
            }
            if (below <= 2 * radius * (radius + 1)) found = trial;
        }
        OutputColumn(results, image, x, row_bytes, height)[y] = from_key(found);
    });
}
#endif
