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

// The darkest and brightest level that any thread of the block has seen: shuffles within each
// warp, then one shared-memory atomic a warp.
INLINE uint2 levels_of_block(Range range) {
    __shared__ u32 low, high;
    range.low = reduce_warp(range.low, [](u32 a, u32 b) { return min(a, b); });
    range.high = reduce_warp(range.high, [](u32 a, u32 b) { return max(a, b); });
    if (thread_in_block() == 0) low = range.low, high = range.high;
    __syncthreads();
    if (leads_warp()) atomicMin(&low, range.low), atomicMax(&high, range.high);
    __syncthreads();
    const uint2 levels = {low >> 24, high >> 24};
    __syncthreads();  // before the next part overwrites them
    return levels;
}

KERNEL find_ranges(const u8* images, u8* ranges, i64 size, u32 parts, u32 tasks) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const u8* image = images + task / parts * size;
        Range range;
        for_each_piece(
            size, bytes_before_vector(image, size), task % parts, parts,
            [&](i64 at) {
                const uint4 v = __ldg(reinterpret_cast<const uint4*>(image + at));
                range.add_word(v.x), range.add_word(v.y), range.add_word(v.z), range.add_word(v.w);
            },
            [&](i64 at) { range.add_top_byte(u32(__ldg(image + at)) << 24); });
        const uint2 levels = levels_of_block(range);
        if (thread_in_block() == 0)
            reinterpret_cast<uchar2*>(ranges)[task] = make_uchar2(levels.x, levels.y);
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

KERNEL stretch(const u8* __restrict__ images, const u8* ranges, u8* __restrict__ results, i64 size,
               u32 parts, u32 tasks) {
    for (u32 task = blockIdx.x; task < tasks; task += gridDim.x) {
        const u32 index = task / parts;
        Range range;
#pragma unroll 1
        for (u32 part = thread_in_block(); part < parts; part += threads_in_block()) {
            const uchar2 levels = reinterpret_cast<const uchar2*>(ranges)[index * parts + part];
            range.add_top_byte(u32(levels.x) << 24), range.add_top_byte(u32(levels.y) << 24);
        }
        const uint2 levels = levels_of_block(range);
        const Stretch stretched(levels.x, levels.y);

        const u8* image = images + index * size;
        u8* out = results + index * size;
        for_each_piece(
            size, bytes_before_vectors(image, out, size), task % parts, parts,
            [&](i64 at) {
                const uint4 v = __ldg(reinterpret_cast<const uint4*>(image + at));
                *reinterpret_cast<uint4*>(out + at) = {stretched.word(v.x), stretched.word(v.y),
                                                       stretched.word(v.z), stretched.word(v.w)};
            },
            [&](i64 at) { out[at] = stretched.in_top_byte(__ldg(image + at)) >> 24; });
    }
}
