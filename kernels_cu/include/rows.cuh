// Reading and writing a row of bytes a word or more at a time, at any width and any address.
//
// CHANNELS  1 or 3: the bytes of a pixel, which repeat beyond the row's ends.
// ALIGNED   whether rows start on, and are a whole number of, the vectors moved (up to 16 bytes).
#pragma once
#include "common.cuh"

// One of a batch's images. Offsets are 64-bit, since a batch may pass 4 GB.
template <typename Byte>
struct Rows {
    Byte* first;
    int bytes, height;

    INLINE Rows(Byte* batch, int image, int bytes, int height)
        : first(batch + i64(image) * height * bytes), bytes(bytes), height(height) {}
    INLINE Byte* operator[](int y) const { return first + i64(y) * bytes; }
    INLINE Byte* clamped(int y) const { return (*this)[clamp(y, 0, height - 1)]; }
};

// Where byte x of the endless row really is.
INLINE int clamp_byte(int x, int bytes) {
    if (CHANNELS == 1) return clamp(x, 0, bytes - 1);
    if (x < 0) return CHANNELS - 1 - u32(~x) % CHANNELS;
    return x < bytes ? x : bytes - CHANNELS + u32(x) % CHANNELS;
}

// Four bytes from x on, one at a time: for the ends of rows that are not aligned.
INLINE u32 gather_word(const u8* row, int x, int bytes) {
    u32 word = 0;
#pragma unroll 1
    for (int i = 3; i >= 0; --i) word = word << 8 | __ldg(row + clamp_byte(x + i, bytes));
    return word;
}

// The __byte_perm selector that makes the word at x < 0 of the row's first word. For RGB, the
// sequence 0 1 2 0 1 2 is entered at the channel that x falls on.
INLINE u32 before_row(int x) { return CHANNELS == 1 ? 0 : 0x210210 >> 4 * (2 - u32(~x) % 3); }

// The word at x in an aligned row. Beyond the ends it is the nearest word, its edge pixel repeated.
INLINE u32 load_word(const u8* row, int x, int bytes) {
    const int nearest = clamp(x, 0, bytes - 4);
    const u32 word = __ldg(reinterpret_cast<const u32*>(row + nearest));
    const u32 after = CHANNELS == 1 ? 0x3333 : 0x321321 >> 4 * (u32(x) % 3);
    return __byte_perm(word, 0, x < 0 ? before_row(x) : x > nearest ? after : 0x3210);
}

// The first four and last eight bytes of a row that is not aligned. Every word that reaches past
// the row's aligned words is one byte permutation of these.
struct RowEnds {
    u32 head = 0, tail[2] = {};
    int bytes;

    INLINE RowEnds(const u8* row, int bytes) : bytes(bytes) {
        if (bytes < 8) {
            head = gather_word(row, 0, bytes);
            tail[0] = gather_word(row, bytes - 8, bytes);
            tail[1] = gather_word(row, bytes - 4, bytes);
            return;
        }
        const u8* last = row + bytes - 8;
#pragma unroll
        for (int i = 3; i >= 0; --i) {
            head = head * 256 + __ldg(row + i);
            tail[0] = tail[0] * 256 + __ldg(last + i);
            tail[1] = tail[1] * 256 + __ldg(last + 4 + i);
        }
    }

    // The word at x, if it is at either end, or else `inner`.
    INLINE u32 word_or(int x, u32 inner) const {
        const u32 skip = x - (bytes - 8);
        const u32 in_tail =
            CHANNELS == 1 ? __funnelshift_rc(0x76543210, 0x77777777, 4 * skip)
                          : __funnelshift_r(0x76543210, 0x765, 4 * min(skip, 5 + (skip + 1) % 3));
        const u32 at_end = x + 8 > bytes ? __byte_perm(tail[0], tail[1], in_tail) : inner;
        return x <= 0 ? __byte_perm(head, 0, x < 0 ? before_row(x) : 0x3210) : at_end;
    }
};

// WORDS (1, 2 or 4) words with one instruction.
template <int WORDS>
INLINE void load_vector(const u8* from, u32* words) {
    if constexpr (WORDS == 4) {
        const uint4 v = __ldg(reinterpret_cast<const uint4*>(from));
        words[0] = v.x, words[1] = v.y, words[2] = v.z, words[3] = v.w;
    } else if constexpr (WORDS == 2) {
        const uint2 v = __ldg(reinterpret_cast<const uint2*>(from));
        words[0] = v.x, words[1] = v.y;
    } else {
        static_assert(WORDS == 1);
        words[0] = __ldg(reinterpret_cast<const u32*>(from));
    }
}

// A thread's WORDS words of a row, with HALO more on each side.
template <int WORDS, int HALO = 0>
struct Span {
    static constexpr int COUNT = WORDS + 2 * HALO;
    u32 words[COUNT];

    Span() = default;

    // x lies in the row, and is a multiple of 4 * WORDS.
    INLINE Span(const u8* row, int x, int bytes) {
        const int start = x - 4 * HALO;
        if (ALIGNED) {
            load_vector<WORDS>(row + x, words + HALO);
#pragma unroll
            for (int i = 0; i < COUNT; ++i)
                if (i < HALO || i >= HALO + WORDS) words[i] = load_word(row, start + 4 * i, bytes);
            return;
        }
        // Read the aligned words that cover the span and shift them into place.
        const u32 skew = reinterpret_cast<u64>(row) & 3;
        const u32* cover = reinterpret_cast<const u32*>(row + start - skew);
        if (start >= 4 && start + 4 * COUNT + 4 <= bytes) {
            u32 low = __ldg(cover);
#pragma unroll
            for (int i = 0; i < COUNT; ++i) {
                const u32 high = __ldg(cover + i + 1);
                words[i] = __funnelshift_r(low, high, 8 * skew);
                low = high;
            }
            return;
        }
        // The whole warp waits for a thread at a row's end, so this way has no loop either.
        const RowEnds ends(row, bytes);
        const auto covering = [&](int i) {
            const int at = start + 4 * i;
            return at >= 4 && at + 4 <= bytes ? __ldg(cover + i) : 0;
        };
        u32 low = covering(0);
#pragma unroll
        for (int i = 0; i < COUNT; ++i) {
            const u32 high = covering(i + 1);
            words[i] = ends.word_or(start + 4 * i, __funnelshift_r(low, high, 8 * skew));
            low = high;
        }
    }

    // The four bytes from `offset` on, counted from x. At a fixed offset this is one instruction
    // at most. Bytes past the span's end are of no use.
    INLINE u32 at(int offset) const {
        const int i = (offset + 4 * HALO) / 4, shift = (offset + 4 * HALO) % 4;
        if (shift == 0) return words[i];
        return __byte_perm(words[i], words[i + 1 < COUNT ? i + 1 : i], 0x3210 + 0x1111 * shift);
    }
};

// Writes WORDS (1, 2 or 4) words at x, or as much of them as the row has room for.
template <int WORDS>
INLINE void store_words(u8* row, int x, int bytes, const u32 (&words)[WORDS]) {
    u8* to = row + x;
    if (ALIGNED) {
        if constexpr (WORDS == 4) *(uint4*)to = make_uint4(words[0], words[1], words[2], words[3]);
        if constexpr (WORDS == 2) *(uint2*)to = make_uint2(words[0], words[1]);
        if constexpr (WORDS == 1) *(u32*)to = words[0];
        return;
    }
    if (x + 4 * WORDS > bytes) {
#pragma unroll
        for (int i = 0; i < 4 * WORDS; ++i)
            if (x + i < bytes) to[i] = words[i / 4] >> 8 * (i % 4);
        return;
    }
    // 1 to 4 bytes up to the next aligned word, whole words, then the 3 to 0 bytes left.
    const u32 head = 4 - (reinterpret_cast<u64>(to) & 3);
#pragma unroll
    for (int i = 0; i + 1 < WORDS; ++i)
        reinterpret_cast<u32*>(to + head)[i] = __funnelshift_rc(words[i], words[i + 1], 8 * head);
#pragma unroll
    for (int i = 0; i < 4; ++i) {
        const bool in_head = i < head;
        to[in_head ? i : 4 * WORDS - 4 + i] = (in_head ? words[0] : words[WORDS - 1]) >> 8 * i;
    }
}
