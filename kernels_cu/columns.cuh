// Walking down a column of words, and sharing out tiles: what the blurs have in common.
#pragma once
#include "rows.cuh"

// Bytes x..x+3 of every row. Any x will do (with ALIGNED, any multiple of 4): how the edge pixel
// repeats is worked out here, once, and not for each row.
struct Column {
    const u8* first;
    int bytes, last_row;
    u32 order;  // which of the bytes from `first` on make up the word
    bool whole_words;

    INLINE Column(Rows<const u8> in, int x) : bytes(in.bytes), last_row(in.height - 1) {
        const int nearest = max(min(x, bytes - 4), 0);
        first = in.first + nearest;
        order = 0x3210;
        if (x != nearest || bytes < 4) {
            order = 0;
            for (int i = 0; i < 4; ++i) order |= (clamp_byte(x + i, bytes) - nearest) << 4 * i;
        }
        whole_words = x >= 4 && x + 8 <= bytes;
    }

    // y must lie in the image.
    INLINE u32 operator[](int y) const {
        const u8* place = first + i64(y) * bytes;
        if (ALIGNED) return __byte_perm(__ldg(reinterpret_cast<const u32*>(place)), 0, order);
        if (whole_words) {  // shift the two aligned words around it into place
            const u64 address = reinterpret_cast<u64>(place);
            const u32* cover = reinterpret_cast<const u32*>(address & ~3ull);
            return __funnelshift_r(__ldg(cover), __ldg(cover + 1), 8 * u32(address));
        }
        u32 word = 0;
#pragma unroll
        for (int i = 0; i < 4; ++i) word |= __ldg(place + (order >> 4 * i & 3)) << 8 * i;
        return word;
    }
    INLINE u32 above(int y) const { return (*this)[max(y, 0)]; }
    INLINE u32 below(int y) const { return (*this)[min(y, last_row)]; }
    INLINE u32 clamped(int y) const { return (*this)[clamp(y, 0, last_row)]; }
};

// The same four columns of two rows, regrouped so that one dp2a weighs a column's two bytes.
struct RowPair {
    u32 left, right;

    INLINE RowPair(u32 upper, u32 lower)
        : left(__byte_perm(upper, lower, 0x5140)), right(__byte_perm(upper, lower, 0x7362)) {}

    // `weights` has the upper row's in its low half and the lower row's in its high half.
    INLINE void add_to(uint4& sums, u32 weights) const {
        sums.x = __dp2a_lo(weights, left, sums.x), sums.y = __dp2a_hi(weights, left, sums.y);
        sums.z = __dp2a_lo(weights, right, sums.z), sums.w = __dp2a_hi(weights, right, sums.w);
    }
};

// x / divisor, rounded, from the bias, multiplier and shift that the host worked out.
INLINE u32 divided(u32 x, const Values<u32, 3>& by) {
    return __umulhi(x + by.at[0], by.at[1]) >> by.at[2];
}

// Calls work(column, row, image) for this block's tiles, with a barrier after each, since the next
// overwrites shared memory.
template <typename Work>
INLINE void for_each_tile(Cells tiles, Work work) {
    for (u32 i = blockIdx.x; i < tiles.columns * tiles.rows * tiles.images; i += gridDim.x) {
        const u32 row = i / tiles.columns, image = row / tiles.rows;
        work(int(i - row * tiles.columns), int(row - image * tiles.rows), int(image));
        __syncthreads();
    }
}

// Shares work(0) .. work(count - 1) among the block's threads, however many there are.
template <typename Work>
INLINE void share_out(int count, Work work) {
#pragma unroll 1
    for (int i = threadIdx.y * blockDim.x + threadIdx.x; i < count; i += blockDim.x * blockDim.y)
        work(u32(i));
}
