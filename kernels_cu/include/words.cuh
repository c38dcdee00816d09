// Whole, aligned words from and to rows that start anywhere: what the resizing kernels share.
#pragma once
#include "common.cuh"

// A thread's outputs: one aligned word in each of up to `rows` rows, `period` rows apart. With a
// period that is a multiple of 4, these rows are misaligned alike whatever the width. So the thread
// makes the same four columns in all of them, and a warp stores 128 bytes in a row.
template <int AT_ONCE>
struct AlignedColumn {
    int x, y, count;  // x, in bytes, is as low as -3 in a row's first word
    int bytes;
    u8* to;
    i64 step;

    INLINE AlignedColumn(u8* image, int bytes, int height, int column, u32 row, u32 rows,
                         u32 period)
        : bytes(bytes), step(i64(period) * bytes) {
        y = row + row / period * period * (rows - 1);
        to = image + i64(y) * bytes;
        x = 4 * column - int(reinterpret_cast<u64>(to) & 3);
        to += x;
        count = x < bytes ? min(max(height - y + int(period) - 1, 0) / period, rows) : 0;
    }

    // Stores next(with_care) in each row. If it can, it makes AT_ONCE words before it stores any,
    // so that their loads are in flight together.
    template <typename Next>
    INLINE void fill(bool with_care, Next next) {
        const bool whole = x >= 0 && x + 4 <= bytes;
        int left = count;
#pragma unroll 1
        for (; !with_care && left >= AT_ONCE; left -= AT_ONCE) {
            u32 words[AT_ONCE];
#pragma unroll
            for (u32& word : words) word = next(false);
            if (whole) {
#pragma unroll
                for (u32 word : words) put(word, true);
            } else {
#pragma unroll
                for (u32 word : words) put(word, false);
            }
        }
#pragma unroll 1
        for (; left > 0; --left) put(next(with_care), whole);
    }

    // At the ends of a row, part of the word belongs to another row.
    INLINE void put(u32 word, bool whole) {
        if (whole) {
            *reinterpret_cast<u32*>(to) = word;
        } else {
#pragma unroll
            for (int i = 0; i < 4; ++i)
                if (u32(x + i) < bytes) to[i] = word >> 8 * i;
        }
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

    INLINE void read(u32 (&words)[WORDS], bool with_care, const u8* end) const {
        if (with_care) return read_bytes(words, end);
        u32 low = __ldg(cover);
#pragma unroll
        for (int i = 0; i < WORDS; ++i) {
            const u32 high = __ldg(cover + i + 1);
            words[i] = __funnelshift_r(low, high, shift);
            low = high;
        }
    }

    // Bytes from `end` on read as zero. They only ever meet a weight of zero.
    INLINE void read_bytes(u32 (&words)[WORDS], const u8* end) const {
        const u8* from = reinterpret_cast<const u8*>(cover) + shift / 8 % 4;
#pragma unroll
        for (u32& word : words) word = 0;
#pragma unroll 1
        for (int left = from < end ? min(i64(end - from), 4ll * WORDS) : 0; left > 0; --left) {
#pragma unroll
            for (int i = WORDS - 1; i > 0; --i)
                words[i] = __funnelshift_l(words[i - 1], words[i], 8);
            words[0] = words[0] << 8 | __ldg(from + left - 1);
        }
    }
};
