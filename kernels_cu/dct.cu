// JPEG's loss in one kernel: DCT, quantiser and inverse, with no coefficient in global memory.
//
// A block's 64 floats do not fit in one thread's registers, so a team of eight threads shares it.
// Each transforms a row, then a column (there and back), then its row again. They trade through
// shared memory, and since a team lies within a warp, only the team waits, never the whole block.
// The 8-point transform takes 5 products, not 64; the scale that it leaves is in the tables.
//
// TEAM        8, or 1 for blocks of fewer than eight threads, where one does the work of all.
// TILE_BYTES  of shared memory that the launch brings for each team.
#include "butterflies.cuh"
#include "reduce.cuh"
#include "rows.cuh"

// A team's cell is eight rows of four grey blocks, or of one RGB block: so many "planes" of 8x8.
constexpr int PLANES = CHANNELS == 1 ? 4 : 3, WORDS = 2 * PLANES;
constexpr int VECTOR = CHANNELS == 1 ? 4 : 2;  // words moved at once
constexpr int LINES = 8 / TEAM;                // rows, and columns, of a thread

INLINE Eight joined(float4 a, float4 b) { return {a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w}; }

// A team's plane in shared memory. With the left and right halves apart and one spare float4 after
// each, neither a team's rows nor a warp's columns ever meet in a bank.
struct Tile {
    float4 halves[2][9];

    INLINE Eight row(int y) const { return joined(halves[0][y], halves[1][y]); }
    INLINE void set_row(int y, Eight v) {
        halves[0][y] = {v.at[0], v.at[1], v.at[2], v.at[3]};
        halves[1][y] = {v.at[4], v.at[5], v.at[6], v.at[7]};
    }
    INLINE float& at(int x, int y) { return (&halves[x / 4][y].x)[x % 4]; }
};
static_assert(sizeof(Tile) == TILE_BYTES);

INLINE void wait_for_team() {
    if (TEAM > 1) __syncwarp(0xFF << (thread_in_block() & 24));
}

// Where a cell's word lies in the image's row. Two grey cells take turns at 16 bytes, so that each
// load or store of theirs fills a 32-byte sector.
INLINE int place_of(int column, int word) {
    return CHANNELS == 1 ? 64 * (column >> 1) + 16 * (column & 1) + 8 * word
                         : 24 * column + 4 * word;
}

// Which byte of a cell's row is pixel x of a plane.
__device__ constexpr int byte_of(int plane, int x) {
    return CHANNELS == 1 ? 8 * plane + x : 3 * x + plane;
}

// A byte dropped into the float 32768 adds itself to it, with no slow conversion. That offset
// cancels exactly in every frequency but 0, where it goes along with JPEG's own 128.
INLINE Eight row_forward(const u32* words, int plane) {
    Eight pixels;
#pragma unroll
    for (int x = 0; x < 8; ++x) {
        const int i = byte_of(plane, x);
        pixels.at[x] = __uint_as_float(__byte_perm(words[i / 4], 0x47000000, 0x7404 | i % 4 << 4));
    }
    Eight c = forward(pixels);
    c.at[0] -= 8 * (32768 + 128);
    return c;
}

// Replaces the plane's bytes in `words`.
INLINE void row_inverse(Eight c, u32* words, int plane) {
    c.at[0] += 128.5f;
    const Eight pixels = inverse(c);
    const float* p = pixels.at;
    const u32 left = pack_saturated(p[0], p[1], p[2], p[3]);
    const u32 right = pack_saturated(p[4], p[5], p[6], p[7]);
    if (CHANNELS == 1) {
        words[2 * plane] = left, words[2 * plane + 1] = right;
        return;
    }
#pragma unroll
    for (int word = 0; word < WORDS; ++word) {
        u32 selector = 0;  // a constant after unrolling
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            const int byte = 4 * word + i;
            selector |= (byte % 3 == plane ? 4 + byte / 3 % 4 : i) << 4 * i;
        }
        words[word] = __byte_perm(words[word], word < 3 ? left : right, selector);
    }
}

INLINE void quantise_column(Tile& tile, int u, const Eight& to_steps, const Eight& from_steps) {
    constexpr float ROUNDER = 3 << 22;  // a float this large has no fraction
    Eight c;
#pragma unroll
    for (int y = 0; y < 8; ++y) c.at[y] = tile.at(u, y);
    c = forward(c);
#pragma unroll
    for (int v = 0; v < 8; ++v)
        c.at[v] = (c.at[v] * to_steps.at[v] + ROUNDER - ROUNDER) * from_steps.at[v];
    c = inverse(c);
#pragma unroll
    for (int y = 0; y < 8; ++y) tile.at(u, y) = c.at[y];
}

// Calls work(i, line) for the thread's i-th row or column.
template <typename Work>
INLINE void for_each_line(Work work) {
#pragma unroll 1
    for (int i = 0; i < LINES; ++i) work(i, i + u32(thread_in_block()) % TEAM);
}

KERNEL dct(Cells cells, const u8* images, u8* results, int row_bytes, int height,
           const float* factors) {
    extern __shared__ Tile tiles[];
    const u32 team = u32(thread_in_block()) / TEAM, teams = u32(threads_in_block()) / TEAM;
    if (team >= teams) return;
    Tile& tile = tiles[team];

    const u32 count = cells.columns * cells.rows * cells.images;
    for (u32 cell = blockIdx.x * teams + team; cell < count; cell += gridDim.x * teams) {
        const u32 stripe = cell / cells.columns, image = stripe / cells.rows;
        const int column = cell - stripe * cells.columns;
        const int top = 8 * (stripe - image * cells.rows);
        const Rows in(images, image, row_bytes, height);
        const Rows out(results, image, row_bytes, height);

        u32 words[LINES][WORDS];
        Eight to_steps[LINES], from_steps[LINES];
        for_each_line([&](int i, int line) {
            const u8* row = in[min(top + line, height - 1)];
#pragma unroll
            for (int word = 0; word < WORDS; word += VECTOR) {
                const int x = place_of(column, word);
                const Span<VECTOR> span(row, ALIGNED ? min(x, row_bytes - 4 * VECTOR) : x,
                                        row_bytes);
#pragma unroll
                for (int j = 0; j < VECTOR; ++j) words[i][word + j] = span.words[j];
            }
            const float4* table = reinterpret_cast<const float4*>(factors) + 4 * line;
            to_steps[i] = joined(__ldg(table), __ldg(table + 1));
            from_steps[i] = joined(__ldg(table + 2), __ldg(table + 3));
        });
#pragma unroll
        for (int plane = 0; plane < PLANES; ++plane) {
            for_each_line([&](int i, int y) { tile.set_row(y, row_forward(words[i], plane)); });
            wait_for_team();
            for_each_line(
                [&](int i, int u) { quantise_column(tile, u, to_steps[i], from_steps[i]); });
            wait_for_team();
            for_each_line([&](int i, int y) { row_inverse(tile.row(y), words[i], plane); });
        }
        for_each_line([&](int i, int line) {
            u8* row = out[min(top + line, height - 1)];  // the same offset saves a register
#pragma unroll
            for (int word = 0; word < WORDS; word += VECTOR) {
                const auto& vector = reinterpret_cast<const u32(&)[VECTOR]>(words[i][word]);
                const int x = place_of(column, word);
                if (top + line < height && x < row_bytes) store_words(row, x, row_bytes, vector);
            }
        });
    }
}
