// Whole, aligned words from and to rows that start anywhere: what the resizing kernels share.
#pragma once
#include "common.cuh"

// A thread's outputs: one aligned word in each of `count` rows, `period` rows apart. With a period
// that is a multiple of 4, these rows are misaligned alike whatever the width. So the thread makes
// the same four columns in all of them, and a warp stores 128 bytes in a row.
struct AlignedColumn {
    int x, y, count;  // x, in bytes, is as low as -3 in a row's first word
    int bytes;
    u8* to;
    i64 step;

    INLINE AlignedColumn(u8* image, int bytes, int height, int column, int row, int period,
                         int rows)
        : bytes(bytes), step(i64(period) * bytes) {
        y = row + u32(row) / period * period * (rows - 1);
        to = image + i64(y) * bytes;
        x = 4 * column - int(reinterpret_cast<u64>(to) & 3);
        to += x;
        count = x < bytes ? min((height - y + period - 1) / period, rows) : 0;
    }

    // False at the ends of a row, where some of the word belongs to another row.
    INLINE bool is_whole() const { return x >= 0 && x + 4 <= bytes; }

    template <bool WHOLE>
    INLINE void put(u32 word) {
        if (WHOLE) *reinterpret_cast<u32*>(to) = word;
#pragma unroll
        for (int i = 0; i < 4; ++i)
            if (!WHOLE && u32(x + i) < bytes) to[i] = word >> 8 * i;
        to += step;
    }
};

// WORDS words from any address: the aligned words that cover them, shifted into place.
template <int WORDS>
struct Window {
    const u32* cover;
    u32 shift;

    INLINE explicit Window(const u8* from)
        : cover(reinterpret_cast<const u32*>(reinterpret_cast<u64>(from) & ~3ull)),
          shift(8 * u32(reinterpret_cast<u64>(from))) {}  // a funnel shift takes it modulo 32

    // Whether the cover lies in the batch, here and `further` bytes on. If not, read with care.
    INLINE bool lies_in(const u8* begin, const u8* end, i64 further = 0) const {
        const u8* first = reinterpret_cast<const u8*>(cover);
        return first >= begin && first + further + 4 * (WORDS + 1) <= end;
    }

    INLINE void read(u32* words) const {
        u32 low = __ldg(cover);
#pragma unroll
        for (int i = 0; i < WORDS; ++i) {
            const u32 high = __ldg(cover + i + 1);
            words[i] = __funnelshift_r(low, high, shift);
            low = high;
        }
    }

    // Bytes from `end` on read as zero. They only ever meet a weight of zero.
    INLINE void read_with_care(u32* words, const u8* end) const {
        const u8* from = reinterpret_cast<const u8*>(cover) + shift / 8 % 4;
#pragma unroll
        for (int i = 0; i < WORDS; ++i) {
            words[i] = 0;
#pragma unroll 1
            for (int at = 4 * i + 3; at >= 4 * i; --at)
                words[i] = words[i] << 8 | (from + at < end ? __ldg(from + at) : 0);
        }
    }
};
