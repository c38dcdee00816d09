// Autocontrast in two launches, with no visit to the host between them. An image is one run of
// bytes, cut into parts, and a block takes a part. `find_ranges` writes each part's darkest and
// brightest level; in `stretch` every block merges those few values again, which is cheaper than
// a launch to merge them or to clear a target for atomics.
//
// Both move 16 bytes an instruction whatever the width, and neither divides per pixel.
#include "run.cuh"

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
