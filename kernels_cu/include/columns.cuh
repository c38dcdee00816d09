// Walking down a column of words: what the blurs have in common.
#pragma once
#include "rows.cuh"
#include "tiles.cuh"

// The __byte_perm selector that makes bytes x..x+3 of the endless row from those at `nearest`.
INLINE u32 edge_order(int x, int nearest, int bytes) {
    if (x == nearest && bytes >= 4) return 0x3210;
    u32 order = 0;
    for (int i = 0; i < 4; ++i) order |= (clamp_byte(x + i, bytes) - nearest) << 4 * i;
    return order;
}

// `value` itself, for any index that `share_out` gives, but the compiler cannot tell. Otherwise it
// would work out every row's offset ahead of the loop, and run out of registers to keep them in.
INLINE int unhoisted(int value, u32 index) { return value + (index >> 30); }

// Four neighbouring bytes of every row. How the edge pixel repeats is in `order`, so a row costs
// the same at the edge as anywhere else.
template <bool BYTE_BY_BYTE>
struct Column {
    const u8* first;
    int bytes, last_row;
    u32 order;  // which of the bytes from `first` on make up the word

    // y must lie in the image.
    INLINE u32 operator[](int y) const {
        const u8* place = first + i64(y) * bytes;
        if (ALIGNED) return __byte_perm(__ldg(reinterpret_cast<const u32*>(place)), 0, order);
        if (BYTE_BY_BYTE) {
            u32 word = 0;
#pragma unroll 1
            for (int i = 12; i >= 0; i -= 4) word = word << 8 | __ldg(place + (order >> i & 3));
            return word;
        }
        // Pick the bytes out of the two aligned words around them.
        const u32 skew = reinterpret_cast<u64>(place) & 3;
        const u32* cover = reinterpret_cast<const u32*>(place - skew);
        return __byte_perm(__ldg(cover), __ldg(cover + 1), order + 0x1111 * skew);
    }
    INLINE u32 above(int y) const { return (*this)[max(y, 0)]; }
    INLINE u32 below(int y) const { return (*this)[min(y, last_row)]; }
    INLINE u32 clamped(int y) const { return (*this)[clamp(y, 0, last_row)]; }
};

// Calls work(column) for bytes x..x+3 of rows `top` to `bottom`. Any x will do (with ALIGNED, any
// multiple of 4). Only in two corners would whole words reach outside the image.
template <typename Work>
INLINE void with_column(Rows<const u8> in, int x, int top, int bottom, Work work) {
    const int nearest = max(min(x, in.bytes - 4), 0), last_row = in.height - 1;
    const u32 order = edge_order(x, nearest, in.bytes);
    const bool at_start = nearest < 4 && min(top, last_row) <= 0;
    const bool at_end = nearest + 8 > in.bytes && max(bottom, 0) >= last_row;
    const bool in_corner = in.bytes < 4 || at_start || at_end;
    if (!ALIGNED && in_corner)
        return work(Column<true>{in.first + nearest, in.bytes, last_row, order});
    work(Column<false>{in.first + nearest, in.bytes, last_row, order});
}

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

struct Division {
    u32 bias, multiplier, shift;
};

// x / divisor, rounded, by the numbers that the host worked out.
INLINE u32 divided(u32 x, Division by) { return __umulhi(x + by.bias, by.multiplier) >> by.shift; }
