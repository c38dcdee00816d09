// Autocontrast in two launches, with no visit to the host between them. An image is one run of
// bytes, cut into parts, and a block takes a part. `find_ranges` writes each part's darkest and
// brightest level; in `stretch` every block merges those few values again, which is cheaper than
// a launch to merge them or to clear a target for atomics.
//
// Both move 16 bytes an instruction whatever the width, and neither divides per pixel.
#include "run.cuh"

#ifndef SAMPLE
// The top bytes of `low` and `high` hold the range. Words compare by their top byte first, so a
// pixel need only be shifted there: what lies below it does no harm.
struct Range {
    u32 low = ~0u, high = 0;

    INLINE void add_top_byte(u32 word) { low = min(low, word), high = max(high, word); }
    INLINE void add_word(u32 word) {
#pragma unroll
        for (int shift = 0; shift < 32; shift += 8) add_top_byte(word << shift);
    }
};

// Gives every thread of the block the darkest and brightest level of a part: shuffles within each
// warp, then one shared-memory atomic a warp.
INLINE uchar2 extremes_of(const u8* levels, i64 size, u32 part, u32 parts) {
    Range range;
    for_each_slice(
        size, bytes_before_vector(levels, size), part, parts,
        [&](i64 at) {
            const uint4 v = __ldg(reinterpret_cast<const uint4*>(levels + at));
            range.add_word(v.x), range.add_word(v.y), range.add_word(v.z), range.add_word(v.w);
        },
        [&](i64 at) { range.add_top_byte(u32(__ldg(levels + at)) << 24); });
    range.low = reduce_warp(range.low, [](u32 a, u32 b) { return min(a, b); });
    range.high = reduce_warp(range.high, [](u32 a, u32 b) { return max(a, b); });

    __shared__ u32 low, high;
    if (thread_in_block() == 0) low = range.low, high = range.high;
    __syncthreads();
    if (leads_warp()) atomicMin(&low, range.low), atomicMax(&high, range.high);
    __syncthreads();
    const uchar2 extremes = make_uchar2(low >> 24, high >> 24);
    __syncthreads();  // before the next part overwrites them
    return extremes;
}

KERNEL find_ranges(const u8* images, u8* ranges, i64 size, u32 parts, u32 tasks) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const uchar2 extremes =
            extremes_of(images + task / parts * size, size, task % parts, parts);
        if (thread_in_block() == 0) reinterpret_cast<uchar2*>(ranges)[task] = extremes;
    }
}

// (level - low) * 255 / (high - low), rounded, in the top byte of one multiply-add. Rounding the
// scale up adds less than 2^-16, and a quotient below a half is at least 1/510 below it.
struct Stretch {
    u32 scale, offset;

    INLINE Stretch(u32 low, u32 high) {
        if (low == high) low = 0, high = 255;
        scale = ((255u << 24) - 1) / (high - low) + 1;
        offset = (1 << 23) - low * scale;
    }
    INLINE u32 in_top_byte(u32 level) const { return level * scale + offset; }
    INLINE u32 word(u32 levels) const {
        const auto at = [&](int i) { return in_top_byte(__byte_perm(levels, 0, 0x4440 + i)); };
        return __byte_perm(__byte_perm(at(0), at(1), 0x73), __byte_perm(at(2), at(3), 0x73),
                           0x5410);
    }
};

// An image's `ranges` are what find_ranges wrote, or the image itself if it is a single part.
KERNEL stretch(const u8* images, u8* results, i64 size, u32 parts, u32 tasks, const u8* ranges,
               i64 range_bytes) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const u32 index = task / parts;
        const uchar2 extremes = extremes_of(ranges + index * range_bytes, range_bytes, 0, 1);
        const Stretch stretched(extremes.x, extremes.y);
        const u8* image = images + index * size;
        u8* out = results + index * size;
        for_each_slice(
            size, bytes_before_vectors(image, out, size), task % parts, parts,
            [&](i64 at) {
                const uint4 v = __ldg(reinterpret_cast<const uint4*>(image + at));
                *reinterpret_cast<uint4*>(out + at) = {stretched.word(v.x), stretched.word(v.y),
                                                       stretched.word(v.z), stretched.word(v.w)};
            },
            [&](i64 at) { out[at] = stretched.in_top_byte(__ldg(image + at)) >> 24; });
    }
}
#else
// ---- Any type, with a cutoff, no-data or transparent pixels. Nothing visits the host here either.
//
// A sample's *key* is a whole number that sorts as it does. Without a cutoff, the range is the
// least and the greatest key. With one, each end is found a byte at a time, from the top: count the
// next byte of the keys that begin as the end's does, and choose the byte that holds its rank.
//
// SEEN_CHANNELS  0; or the image's channels, if `seen` tells which pixels count.
#include "samples.cuh"

// One for each image, `words` apart. Without a cutoff it ends after `keys`.
struct Search {
    u64 keys[2], ranks[2], counts[2][256];
};

INLINE Search& search_of(const u64* searches, u32 words, u32 image) {
    return *(Search*)(searches + u64(image) * words);
}

INLINE u32 key_of(SAMPLE value) {
    const int bits = __float_as_int(value);
    return IS_FLOAT ? bits ^ (bits >> 31 | 0x80000000) : int(value) - LOWEST;
}

// Calls work(offset) for this thread's samples of a part. A warp's lie side by side.
template <typename Work>
INLINE void for_each_sample(i64 size, u32 part, u32 parts, Work work) {
    const i64 step = parts * threads_in_block();
    i64 at = part * threads_in_block() + thread_in_block();
#pragma unroll 1
    for (; at + 3 * step < size; at += 4 * step) {  // four loads in flight hide the memory's delay
#pragma unroll
        for (int i = 0; i < 4; ++i) work(at + i * step);
    }
#pragma unroll 1
    for (; at < size; at += step) work(at);
}

// Likewise work(key), for the samples that count.
template <typename Work>
INLINE void for_each_key(const SAMPLE* images, const SAMPLE* seen, i64 size, u32 task, u32 parts,
                         float nodata, Work work) {
    const i64 start = task / parts * size;
    for_each_sample(size, task % parts, parts, [&](i64 at) {
        const SAMPLE value = __ldg(images + start + at);
        if (is_missing(value, nodata) || (IS_FLOAT && !isfinite(float(value)))) return;
        if (!SEEN_CHANNELS || __ldg(seen + u64(start + at) / max(SEEN_CHANNELS, 1)) != 0)
            work(key_of(value));
    });
}

KERNEL start_searches(Cells cells, u64* searches, u32 words, int has_cutoff) {
    for_each_cell(cells, [&](int word, int, int image) {
        searches[u64(image) * words + word] = word == 0 && !has_cutoff ? ~0u : 0;
    });
}

KERNEL find_extremes(const SAMPLE* images, const SAMPLE* seen, i64 size, u32 parts, u32 tasks,
                     float nodata, u64* searches, u32 words) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        u32 low = ~0u, high = 0;
        for_each_key(images, seen, size, task, parts, nodata,
                     [&](u32 key) { low = min(low, key), high = max(high, key); });
        low = reduce_warp(low, [](u32 a, u32 b) { return min(a, b); });
        high = reduce_warp(high, [](u32 a, u32 b) { return max(a, b); });
        u64* keys = search_of(searches, words, task / parts).keys;
        if (leads_warp()) atomicMin(keys, u64(low)), atomicMax(keys + 1, u64(high));
    }
}

// A block counts in shared memory. While the ends begin alike, the first has the counts of both.
KERNEL count_digits(const SAMPLE* images, const SAMPLE* seen, i64 size, u32 parts, u32 tasks,
                    float nodata, u64* searches, u32 words, u32 shift) {
    __shared__ u32 counts[2 * 256];
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        Search& search = search_of(searches, words, task / parts);
        const u32 low = search.keys[0] >> shift, high = search.keys[1] >> shift;
#pragma unroll 1
        for (int i = thread_in_block(); i < 2 * 256; i += threads_in_block()) counts[i] = 0;
        __syncthreads();
        for_each_key(images, seen, size, task, parts, nodata, [&](u32 key) {
            const u32 of_low = key >> shift ^ low, of_high = key >> shift ^ high;
            if (min(of_low, of_high) < 256)
                atomicAdd(counts + (of_low < 256 ? of_low : 256 + of_high), 1);
        });
        __syncthreads();
#pragma unroll 1
        for (int i = thread_in_block(); i < 2 * 256; i += threads_in_block()) {
            if (counts[i]) atomicAdd(&search.counts[0][0] + i, u64(counts[i]));
            if (i < 256 && low == high && counts[i])
                atomicAdd(search.counts[1] + i, u64(counts[i]));
        }
    }
}

// A cell is one end of one image. It leaves the counts at 0.
KERNEL choose_digits(Cells cells, u64* searches, u32 words, u32 shift, double cutoff) {
    for_each_cell(cells, [&](int end, int, int image) {
        Search& search = search_of(searches, words, image);
        u64* counts = search.counts[end];
        if (shift == 8 * sizeof(SAMPLE) - 8) {
            u64 total = 0;
#pragma unroll 8
            for (int i = 0; i < 256; ++i) total += counts[i];
            const u64 cut = total * cutoff / 100;
            search.ranks[end] = end ? total - 1 - cut : cut;
        }
        const u64 rank = search.ranks[end];
        u64 upto = 0, below = 0, digit = 0;
#pragma unroll 8
        for (int i = 0; i < 255; ++i) {
            upto += counts[i], counts[i] = 0;
            if (upto <= rank) below = upto, digit = i + 1;
        }
        counts[255] = 0;
        search.keys[end] |= digit << shift, search.ranks[end] = rank - below;
    });
}

// Integers are exact: rounding the scale up adds less than 2^-24, and a quotient below a half is
// at least 2^-17 below it.
struct WholeStretch {
    u32 low, high;
    u64 scale;

    INLINE WholeStretch(u32 first, u32 last) : low(first), high(last) {
        if (high <= low) low = 0, high = HIGHEST - LOWEST;
        scale = ((u64(HIGHEST - LOWEST) << 40) - 1) / (high - low) + 1;
    }
    INLINE SAMPLE operator()(SAMPLE value) const {
        return int((min(max(key_of(value), low), high) - low) * scale + (1ull << 39) >> 40) +
               LOWEST;
    }
};

struct FloatStretch {
    float factor, low, span;  // a range too wide for a float is halved

    INLINE FloatStretch(u32 first, u32 last) {
        const auto value = [](int key) { return __int_as_float(key ^ (~key >> 31 | 0x80000000)); };
        factor = isinf(value(last) - value(first)) ? 0.5f : 1;
        low = value(first) * factor, span = value(last) * factor - low;
    }
    INLINE SAMPLE operator()(SAMPLE value) const {
        if (!(span > 0) || value != value) return value;
        const float part = (value * factor - low) / span;
        return part > 0 ? fminf(part, 1) : 0;
    }
};

KERNEL generic_stretch(const SAMPLE* images, SAMPLE* results, i64 size, u32 parts, u32 tasks,
                       const u64* searches, u32 words) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const u64* keys = search_of(searches, words, task / parts).keys;
        const WholeStretch whole(keys[0], keys[1]);
        const FloatStretch real(keys[0], keys[1]);
        const SAMPLE* image = images + task / parts * size;
        SAMPLE* out = results + task / parts * size;
        for_each_sample(size, task % parts, parts, [&](i64 at) {
            out[at] = IS_FLOAT ? real(__ldg(image + at)) : whole(__ldg(image + at));
        });
    }
}
#endif
