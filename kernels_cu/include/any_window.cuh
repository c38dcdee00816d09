// Sums over a window of any size, by running sums: the next window is this one, plus what enters,
// less what leaves. A block runs down its tile's columns into shared memory, then along its rows.
//
// A GPU needs many short runs, and each must first sum a whole window. To keep that cheap, it takes
// the window in large steps: vertically, strips of rows that `sum_strips` has added up beforehand,
// and horizontally, chunks of column sums.
//
// CHUNK      the pixels of a chunk.
// TILE_ROWS  the height of tiles and strips: 8, or 4 where the halo would not fit in shared memory.
// SKEW       what rounds the radius along x up to the halo, a multiple of 4. Knowing it lets every
//            load be 16 aligned bytes.
#pragma once
#include "columns.cuh"

constexpr int RUN = CHANNELS == 1 ? 16 : 8;  // pixels that a thread makes in a row

struct Tiling {
    int halo, radius_y, tile_width;  // in pixels
    int pitch;                       // of a row in shared memory
    int strip_words, strip_rows;     // the size of one image's strips
};

INLINE void add_bytes(int4& sums, u32 word, int sign) {
    sums.x = dot4(word, weights4(sign, 0, 0, 0), sums.x);
    sums.y = dot4(word, weights4(0, sign, 0, 0), sums.y);
    sums.z = dot4(word, weights4(0, 0, sign, 0), sums.z);
    sums.w = dot4(word, weights4(0, 0, 0, sign), sums.w);
}

// Strip s starts where the first window of tile row s does, and the strips span the halo too.
// The even and the odd bytes of a word are added two at a time, as 16-bit halves.
KERNEL sum_strips(Cells cells, const u8* images, u32* strips, int row_bytes, int height, int halo,
                  int radius_y) {
    for_each_cell(cells, [&](int word, int strip, int image) {
        const Rows in(images, image, row_bytes, height);
        const int top = strip * TILE_ROWS - radius_y;
        uint2 sums = {};
        with_column(in, 4 * word - halo * CHANNELS, top, top + TILE_ROWS, [&](auto column) {
#pragma unroll
            for (int j = 0; j < TILE_ROWS; ++j) {
                const u32 samples = column.clamped(top + j);
                sums.x += samples & 0x00ff00ff, sums.y += __byte_perm(samples, 0, 0x4341);
            }
        });
        reinterpret_cast<uint2*>(strips)[(i64(image) * cells.rows + strip) * cells.columns + word] =
            sums;
    });
}

// Writes four columns' sums for each row of a tile, `pitch` apart.
template <typename Column>
INLINE void run_vertical(const Column& column, int top, int radius, const uint2* strip,
                         int strip_words, int* to, int pitch) {
    const int strips = u32(2 * radius) / TILE_ROWS;
    int4 sums = {};
#pragma unroll 1
    for (int left = strips; left > 0; left -= 32) {  // 32 strips still fit in the halves
        uint2 halves = {};
#pragma unroll 4
        for (int i = 0; i < min(left, 32); ++i, strip += strip_words) {
            const uint2 more = __ldg(strip);
            halves.x += more.x, halves.y += more.y;
        }
        sums.x += halves.x & 0xffff, sums.z += halves.x >> 16;
        sums.y += halves.y & 0xffff, sums.w += halves.y >> 16;
    }
#pragma unroll 1
    for (int y = top - radius + strips * TILE_ROWS; y < top + radius; y += 2)
        add_bytes(sums, column.clamped(y), 1), add_bytes(sums, column.clamped(y + 1), 1);
#pragma unroll(ALIGNED ? TILE_ROWS : 1)  // unaligned rows take twice the registers
    for (int row = 0; row < TILE_ROWS; ++row) {
        if (row > 0) add_bytes(sums, column.clamped(top + row - 1 - radius), -1);
        add_bytes(sums, column.below(top + row + radius), 1);
        *reinterpret_cast<int4*>(to + row * pitch) = sums;
    }
}

// Column sums for a multiple of 4 pixels, from shared memory into registers.
template <int PIXELS>
struct Stretch {
    int values[PIXELS * CHANNELS];

    INLINE Stretch(const int* from) {
#pragma unroll
        for (int i = 0; i < PIXELS * CHANNELS; i += 4) {
            const int4 v = *reinterpret_cast<const int4*>(from + i);
            values[i] = v.x, values[i + 1] = v.y, values[i + 2] = v.z, values[i + 3] = v.w;
        }
    }
    INLINE int at(int pixel, int channel) const { return values[pixel * CHANNELS + channel]; }
};

INLINE void sum_chunk(const int* columns, int* to) {
    const Stretch<CHUNK> chunk(columns);
#pragma unroll
    for (int c = 0; c < CHANNELS; ++c) {
        int sum = 0;
#pragma unroll
        for (int i = 0; i < CHUNK; ++i) sum += chunk.at(i, c);
        to[c] = sum;
    }
}

// The window sums of RUN pixels. `columns` and `chunks` start a halo to the left of the first.
INLINE void run_horizontal(const int* columns, const int* chunks, int halo, int* sums) {
    int sum[CHANNELS] = {};
#pragma unroll 4
    for (int i = 0; i < u32(2 * halo) / CHUNK; ++i) {
#pragma unroll
        for (int c = 0; c < CHANNELS; ++c) sum[c] += chunks[i * CHANNELS + c];
    }
    constexpr int MORE = SKEW ? 4 : 0;
    const Stretch<RUN + MORE> left(columns), right(columns + (2 * halo - MORE) * CHANNELS);
#pragma unroll
    for (int c = 0; c < CHANNELS; ++c) {
#pragma unroll
        for (int i = 0; i < SKEW; ++i) sum[c] -= left.at(i, c) + right.at(MORE - 1 - i, c);
#pragma unroll
        for (int i = 0; i < RUN; ++i) {
            sum[c] += right.at(MORE - SKEW + i, c);
            sums[i * CHANNELS + c] = sum[c];
            sum[c] -= left.at(SKEW + i, c);
        }
    }
}

// Writes finish(sum, sample) for the RUN pixels at byte x of row y.
template <typename Finish>
INLINE void finish_run(Rows<const u8> in, Rows<u8> out, int x, int y, const int* sums,
                       Finish finish) {
    constexpr int WORDS = RUN / 4;
#pragma unroll
    for (int part = 0; part < CHANNELS; ++part, x += RUN, sums += RUN) {
        if (!ALIGNED && x >= out.bytes) return;
        const Span<WORDS> samples(in[y], x, in.bytes);
        const auto at = [&](int i) {
            return finish(sums[i], __byte_perm(samples.words[i / 4], 0, 0x4440 + i % 4));
        };
        u32 words[WORDS];
#pragma unroll
        for (int i = 0; i < WORDS; ++i)
            words[i] = pack_saturated(at(4 * i), at(4 * i + 1), at(4 * i + 2), at(4 * i + 3));
        store_words(out[y], x, out.bytes, words);
    }
}

// Writes finish(sum, sample), clamped to 0..255, for every byte. A row of shared memory holds the
// column sums and then the chunks. Neighbouring threads take neighbouring rows, which a `pitch` of
// 4 times an odd number puts in different banks.
template <typename Finish>
INLINE void any_window(Cells tiles, const u8* images, u8* results, const u32* strips, int row_bytes,
                       int height, Tiling tiling, Finish finish) {
    const int halo = tiling.halo, radius_y = tiling.radius_y, tile_width = tiling.tile_width;
    const int pitch = tiling.pitch, strip_words = tiling.strip_words;
    extern __shared__ __align__(16) int columns[];
    int* chunks = columns + (tile_width + 2 * halo) * CHANNELS;
    for_each_tile(tiles, [&](int tile_x, int tile_y, int image) {
        const Rows in(images, image, row_bytes, height);
        const Rows out(results, image, row_bytes, height);
        const int left = tile_x * tile_width * CHANNELS, top = tile_y * TILE_ROWS;
        const int runs =
            u32(min(tile_width * CHANNELS, row_bytes - left) - 1) / (RUN * CHANNELS) + 1;
        const u32 span = runs * RUN + 2 * halo;
        const uint2* strip = reinterpret_cast<const uint2*>(strips) +
                             (i64(image) * tiling.strip_rows + tile_y) * strip_words + left / 4;

        share_out(span / 4 * CHANNELS, [&](u32 word) {
            const int x = left - halo * CHANNELS + 4 * word;
            with_column(in, x, top - radius_y, top + TILE_ROWS + radius_y, [&](auto column) {
                run_vertical(column, unhoisted(top, word), radius_y, strip + word, strip_words,
                             columns + 4 * word, pitch);
            });
        });
        __syncthreads();
        share_out(span / CHUNK * TILE_ROWS, [&](u32 i) {
            const int row = i % TILE_ROWS * pitch, chunk = i / TILE_ROWS * CHANNELS;
            sum_chunk(columns + row + chunk * CHUNK, chunks + row + chunk);
        });
        __syncthreads();
        share_out(runs * TILE_ROWS, [&](u32 i) {
            const int row = i % TILE_ROWS, x = i / TILE_ROWS * RUN * CHANNELS;
            if (top + row >= height) return;
            int sums[RUN * CHANNELS];
            run_horizontal(columns + row * pitch + x, chunks + row * pitch + x / CHUNK, halo, sums);
            finish_run(in, out, left + x, top + row, sums, finish);
        });
    });
}
