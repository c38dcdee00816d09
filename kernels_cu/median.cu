// The median of a square window. Samples are compared as keys: integers in the samples' order.
//
// RADIUS, CELL_ROWS  for `median` alone: 0 to 3, and the 1 or 2 rows that it makes at once.
// Entry              for `median_large`: an integer type with 16 bits more than a key.
#include "samples.cuh"

// Negative floats count down.
INLINE u32 flip(int bits) { return bits ^ (bits >> 31 & 0x7fffffff); }

// The NaNs with a sign would come first. Taking off their number wraps them round to the end.
constexpr u32 NEGATIVE_NANS = 0x7fffff;
INLINE int to_key(SAMPLE value) {
    return IS_FLOAT ? flip(__float_as_int(value)) - NEGATIVE_NANS : int(value);
}
// Results have one zero and one NaN.
INLINE SAMPLE from_key(int key) {
    return IS_FLOAT ? to_sample(__int_as_float(flip(key + NEGATIVE_NANS)) + 0.0f) : key;
}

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
    template <int COUNT>
    INLINE auto middle() const {
        return slice<(N - COUNT) / 2, COUNT>();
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
              int width, int height, int channels, int cell_rows, float nodata) {
    const auto make_rows = [&](int x, int top, int image) {
        const InputColumn first(images, image, 0, row_bytes, height);
        const int centre = to_key((&first[top])[x]);
        const auto key = [&](int column, int row) {
            const SAMPLE* samples = &first[clamp(top - RADIUS + row, 0, height - 1)];
            const u32 at = moved_sample(x, column - RADIUS, width, channels);
            return key_or_centre(samples[at], centre, nodata);
        };
        const auto in_order = [&](int i) { return key(i % SIDE, i / SIDE); };
        // At radius 3 two shared rows come late, when keys that are ruled out have freed registers.
        constexpr int KEPT = RADIUS ? SIDE + 1 : 0, LATE = RADIUS > 2 ? SIDE : 0;
        constexpr int EARLY = SIDE * (SIDE - 1) - 2 * LATE;
        const auto late = [&](int row) {
            return sorted<LATE>(SIDE + EARLY + row * LATE, in_order);
        };
        const auto early = sorted<EARLY>(SIDE, in_order).middle<KEPT + 2 * LATE>();
        const auto kept =
            merge(merge(early, late(0)).middle<KEPT + LATE>(), late(1)).middle<KEPT>();
        const OutputColumn out(results, image, x, row_bytes, height);
#pragma unroll(RADIUS < 3 ? CELL_ROWS : 1)  // or the last rows' loads come too early, and spill
        for (int row = 0; row < CELL_ROWS; ++row) {
            const auto own = sorted<SIDE>(0, [&](int i) { return key(i, row * SIDE); });
            const SAMPLE made = from_key(merge(kept, own).at[(KEPT + SIDE) / 2]);
            if (row == 0 || top + row < height) out[top + row] = made;
        }
    };
    // Only radius 1 has the registers to go on to further rows.
    for_each_cell(cells, [&](int x, int strip, int image) {
        int top = cell_rows * strip;
        const int bottom = min(top + cell_rows, height);
#pragma unroll 1
        do make_rows(x, top, image);
        while (RADIUS == 1 && (top += CELL_ROWS) < bottom);
    });
}

#else
#include "tiles.cuh"

// Batcher's bitonic sort, by the whole block. `count` is a power of two.
INLINE void sort(Entry* entries, u32 count) {
    for (u32 size = 2; size <= count; size *= 2) {
        for (u32 stride = size / 2; stride; stride /= 2) {
            __syncthreads();
            share_out(count / 2, [&](u32 pair) {
                const u32 i = pair + (pair & -stride);
                const Entry a = entries[i], b = entries[i + stride];
                if ((a > b) == !(i & size)) entries[i] = b, entries[i + stride] = a;
            });
        }
    }
    __syncthreads();
}

// A window, as a bit for each of the sorted entries: those in its columns and also in its rows.
struct Window {
    const u32 *in_columns, *in_rows;
    int pitch;

    INLINE u32 bits(int word) const { return in_columns[word * pitch] & in_rows[word * pitch]; }

    // The index of the entry that has `rank` of the window's before it.
    INLINE int entry(int rank) const {
        int word = 0;
        for (; __popc(bits(word)) <= rank; ++word) rank -= __popc(bits(word));
        u32 rest = bits(word);
#pragma unroll 1
        for (; rank; --rank) rest &= rest - 1;
        return 32 * word + __ffs(rest) - 1;
    }
};

// Any radius. A block sorts a square of samples just once, for all the windows in it, which then
// find their medians by counting bits. `span` is the square's side, and `count` at least its area.
// A tile is of one channel.
KERNEL median_large(Cells tiles, const SAMPLE* __restrict__ images, SAMPLE* results, int row_bytes,
                    int width, int height, int channels, int radius, u32 span, u32 count,
                    float nodata) {
    extern __shared__ Entry entries[];  // a key, and below it a byte each for its row and column
    constexpr int NOWHERE = 0xffff;     // the place of padding and of missing samples
    u32* masks = reinterpret_cast<u32*>(entries + count);
    const u32 side = 2 * radius + 1, tile = span - 2 * radius;
    for_each_tile(tiles, [&](int tile_x, int tile_y, int image) {
        const int left = tile_x / channels * tile, top = tile_y * tile, channel = tile_x % channels;
        const auto sample = [&](int x, int y) {
            const int column = clamp(left + x, 0, width - 1) * channels + channel;
            return InputColumn(images, image, column, row_bytes, height).clamped(top + y);
        };
        share_out(count, [&](u32 i) {
            const int x = i % span, y = i / span;
            const SAMPLE value = sample(x - radius, y - radius);
            const int place = y >= span || is_missing(value, nodata) ? NOWHERE : y << 8 | x;
            entries[i] = Entry(to_key(value)) * 0x10000 + place;
        });
        sort(entries, count);
        // For each 32 entries: a mask for each column of results, and then one for each row.
        share_out(count / 32 * 2 * tile, [&](u32 i) {
            const u32 line = i % (2 * tile), first = line % tile;
            const u8* places = reinterpret_cast<u8*>(entries + i / (2 * tile) * 32) + line / tile;
            u32 mask = 0;
#pragma unroll
            for (int bit = 0; bit < 32; ++bit)
                mask |= u32(places[bit * sizeof(Entry)] - first < side) << bit;
            masks[i] = mask;
        });
        __syncthreads();
        share_out(tile * tile, [&](u32 i) {
            const int x = i % tile, y = i / tile, middle = side * side / 2;
            if (left + x >= width || top + y >= height) return;
            const Window window{masks + x, masks + tile + y, int(2 * tile)};
            const auto key = [&](int rank) { return int(entries[window.entry(rank)] >> 16); };
            int found;
            if (HAS_NODATA) {  // copies of the centre push the valid keys above it up in rank
                int missing = side * side;
                for (int word = 0; word < count / 32; ++word) missing -= __popc(window.bits(word));
                found = to_key(sample(x, y));
                if (missing <= middle) found = clamp(found, key(middle - missing), key(middle));
            } else {
                found = key(middle);
            }
            const int column = (left + x) * channels + channel;
            OutputColumn(results, image, column, row_bytes, height)[top + y] = from_key(found);
        });
    });
}
#endif
