// What halftoning by windows and by blocks share.
#pragma once
#include "rows.cuh"

// A pixel's lot settles its ties: 16 random bits, at the top of the word. The host has hashed each
// column and each row, which leaves one product for the pixel: the key's two halves.
INLINE u32 lot_of(u32 column_key, u32 row_key) {
    const u32 key = column_key ^ row_key;
    return key * (key & 0xFFFF0000);
}

// sum / divisor, for 255 and 256, without dividing.
INLINE int whites_for(u32 sum, u32 divisor) {
    return (sum + 256 - divisor) * (512 - divisor) >> 16;
}
