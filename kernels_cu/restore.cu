// Restoration: the sum of four quadrant filters, each of which feeds its results back:
//
//     y[r,c] = sum a[i][j] x[r-i,c-j] - sum b[i][j] y[r-i,c-j]
//
// A pixel needs the results above it and to its left, which sounds serial. It runs in parallel in
// three ways. The quadrants are independent. So are tiles that start a halo early, from where the
// response has died away. And within a tile, a warp moves as a wavefront: each lane goes down its
// own eight columns, one row behind its left neighbour, whose last two pixels arrive by a shuffle.
//
//     step 3:   lane 0 |row 3|   lane 1 |row 2|   lane 2 |row 1|   lane 3 |row 0|
//
// Eight floats are one memory sector, so the skew wastes no bandwidth. Rows above live on in
// registers, as two partial sums a column.
//
// Compiled for CHANNELS (1 or 3) and DOUBLE (for filters that float would not get right).
// Planes and tables of Real arrive as bytes.
#include "common.cuh"

#if DOUBLE
using Real = double;
#else
using Real = float;
#endif

constexpr int RUN = 8;        // columns a lane; planes are padded to whole runs
constexpr Real MIDDLE = 128;  // taken off every level, which halves the rounding errors

template <int N>
struct alignas(16) Reals {
    Real at[N];
};

// ---- CIE Lab: only L is filtered. Changing it adds one amount to f(X), f(Y) and f(Z).

struct Lab {
    Real linear[256], to_xyz[3][3], from_xyz[3][3];
};
constexpr Real KNEE = 6.0 / 29, BLACK = 4.0 / 29, SLOPE = 841.0 / 108, LEVELS_PER_F = 116 * 2.55;

INLINE Real lab_f(const Lab& lab, const u8* rgb, int axis) {
    Real t = 0;
    for (int c = 0; c < 3; ++c) t += lab.to_xyz[axis][c] * lab.linear[rgb[c]];
    return t > KNEE * KNEE * KNEE ? cbrt(t) : t * SLOPE + BLACK;
}

INLINE u8 rounded(float level) { return u8(fminf(fmaxf(level + 0.5f, 0), 255)); }

INLINE void write_with_lightness(const Lab& lab, const u8* rgb, Real level, u8* out) {
    const Real change = level * (1 / LEVELS_PER_F) + BLACK - lab_f(lab, rgb, 1);
    Real xyz[3];
    for (int axis = 0; axis < 3; ++axis) {
        const Real f = lab_f(lab, rgb, axis) + change;
        xyz[axis] = f > KNEE ? f * f * f : (f - BLACK) * (1 / SLOPE);
    }
    for (int c = 0; c < 3; ++c) {
        const Real* row = lab.from_xyz[c];
        const float light = row[0] * xyz[0] + row[1] * xyz[1] + row[2] * xyz[2];
        const float curved = 1.055f * __powf(light, 1 / 2.4f) - 0.055f;
        out[c] = rounded(255 * (light > 0.0031308f ? curved : 12.92f * light));
    }
}

// ---- Step 1: pixels to a plane of Real. A cell is four pixels; the padding repeats the edge.

KERNEL restore_levels(Cells cells, const u8* __restrict__ images, u8* __restrict__ plane,
                      const u8* __restrict__ lab_table, int width) {
    for_each_cell(cells, [&](int column, int y, int image) {
        const i64 row = i64(image) * cells.rows + y;
        Reals<4> levels;
        for (int i = 0; i < 4; ++i) {
            const u8* pixel = images + (row * width + min(4 * column + i, width - 1)) * CHANNELS;
            const Lab& lab = *reinterpret_cast<const Lab*>(lab_table);
            const Real level =
                CHANNELS == 1 ? *pixel : (lab_f(lab, pixel, 1) - BLACK) * LEVELS_PER_F;
            levels.at[i] = level - MIDDLE;
        }
        reinterpret_cast<Reals<4>*>(plane)[row * cells.columns + column] = levels;
    });
}

// ---- Step 2: the recursion. Each quadrant is the first one on a mirrored plane.

struct Weights {  // feedback is negated
    Real a[3][3], b[3][3];
    struct {
        Real a[3], b[2], gain;
    } top, left;  // the 1-D recursions that the filter collapses to beyond an edge
};

struct Layout {  // columns count in runs
    int images, runs, rows, tile_runs, tile_rows, halo_runs, halo_rows, tiles_across, tiles_down;
};

struct Tile {
    const Reals<RUN>* plane;
    Reals<RUN>* result;
    Reals<4>* seam;  // for each row, what the last lane hands to the first lane of the next pass
    int left, top;
};

// One lane's row of input and of results, after the two pixels to their left.
struct Row {
    Real x[2 + RUN], y[2 + RUN];

    // sum + what row i of the weights makes of the pixels up to column c.
    INLINE Real weighted(const Weights& w, int i, int c, Real sum) const {
        for (int j = 2; j >= 0; --j) sum += w.a[i][j] * x[2 + c - j];
        for (int j = 2; j >= (i == 0); --j) sum += w.b[i][j] * y[2 + c - j];
        return sum;
    }
};

// What the rows so far add to the next row of results, and to the one after it.
struct Partial {
    Real next[RUN], later[RUN];

    INLINE void take(const Weights& w, const Row& row) {
        for (int c = 0; c < RUN; ++c) {
            next[c] = row.weighted(w, 1, c, later[c]);
            later[c] = row.weighted(w, 2, c, 0);
        }
    }
};

// Fills in row.y. Row -1 stands for all rows above the tile, which repeat its first one.
INLINE void advance(const Weights& w, Row& row, Partial& partial, bool above, bool at_left_edge) {
    if (at_left_edge) {  // all pixels to the left equal this one, so their results do too
        const Real x = row.x[0] = row.x[1] = row.x[2];
        const Real scale = 1 / (1 - w.b[0][1] - w.b[0][2]);
        row.y[0] = row.y[1] = above ? w.top.gain * x : w.left.a[0] * x + scale * partial.next[0];
    }
    if (above) {
        for (int c = 0; c < RUN; ++c) {
            const Real* x = row.x + 2 + c;
            const Real forward = w.top.a[0] * x[0] + w.top.a[1] * x[-1] + w.top.a[2] * x[-2];
            row.y[2 + c] = forward + w.top.b[1] * row.y[c] + w.top.b[0] * row.y[1 + c];
            partial.later[c] = row.weighted(w, 2, c, 0);
        }
    } else {
        for (int c = 0; c < RUN; ++c) row.y[2 + c] = row.weighted(w, 0, c, partial.next[c]);
    }
    partial.take(w, row);
}

// The quadrant is a template argument so that its weights are operands from constant memory.
template <int QUADRANT>
INLINE void sweep_tile(const Weights& w, const Layout& size, Tile tile, int lane, int lanes) {
    constexpr bool UPWARDS = QUADRANT / 2, LEFTWARDS = QUADRANT % 2;
    const u32 warp = ~0u >> (32 - lanes);
    const int first_run = max(tile.left - size.halo_runs, 0);
    const int first_row = max(tile.top - size.halo_rows, 0);
    const int end_run = min(tile.left + size.tile_runs, size.runs);
    const int rows = min(tile.top + size.tile_rows, size.rows) - first_row;

    for (int pass = first_run; pass < end_run; pass += lanes) {  // a wide tile takes several
        const int run = pass + lane;
        const auto place = [&](int r) {
            const int y = first_row + r;
            return i64(UPWARDS ? size.rows - 1 - y : y) * size.runs +
                   (LEFTWARDS ? size.runs - 1 - min(run, end_run - 1) : min(run, end_run - 1));
        };
        Row row = {};
        Partial partial = {};
        Reals<RUN> input = tile.plane[place(0)];
        for (int step = -1; step < rows + min(lanes, end_run - pass) - 1; ++step) {
            for (int i = 0; i < 2; ++i) {
                row.x[i] = __shfl_up_sync(warp, row.x[RUN + i], 1);
                row.y[i] = __shfl_up_sync(warp, row.y[RUN + i], 1);
            }
            const int r = step - lane;
            if (r >= -1 && r < rows && run < end_run) {
                if (lane == 0 && run > first_run) {
                    const Reals<4> seam = tile.seam[r + 1];
                    for (int i = 0; i < 2; ++i) row.x[i] = seam.at[i], row.y[i] = seam.at[2 + i];
                }
                for (int c = 0; c < RUN; ++c) row.x[2 + c] = input.at[LEFTWARDS ? RUN - 1 - c : c];
                input = tile.plane[place(min(r + 1, rows - 1))];  // arrives during the arithmetic

                advance(w, row, partial, r < 0, run == first_run);

                if (first_row + r >= tile.top && run >= tile.left) {
                    Reals<RUN> y;
                    for (int c = 0; c < RUN; ++c) y.at[LEFTWARDS ? RUN - 1 - c : c] = row.y[2 + c];
                    tile.result[place(r)] = y;
                }
                if (lane == lanes - 1 && run + 1 < end_run) {
                    tile.seam[r + 1] = {{row.x[RUN], row.x[RUN + 1], row.y[RUN], row.y[RUN + 1]}};
                }
            }
            __syncwarp(warp);  // orders the two lanes' use of the seam
        }
    }
}

// Each warp takes one quadrant of one tile at a time. A block under 32 threads is one short warp.
INLINE void sweep(const Weights* w, const Layout& size, const u8* plane, u8* results, u8* seams) {
    const int threads = blockDim.x * blockDim.y, thread = threadIdx.y * blockDim.x + threadIdx.x;
    const int lanes = min(threads, 32), warps = threads / lanes, lane = thread % 32;
    if (thread >= warps * lanes) return;  // a short last warp would keep the others waiting

    const u32 tiles = size.tiles_across * size.tiles_down;
    const i64 area = i64(size.runs) * size.rows;
    const int seam_rows = min(size.tile_rows + size.halo_rows, size.rows) + 1;
    for (u32 job = blockIdx.x * warps + thread / 32; job < 4 * tiles * size.images;
         job += gridDim.x * warps) {
        const int index = job % tiles, quadrant = job / tiles % 4, image = job / tiles / 4;
        const Tile tile = {reinterpret_cast<const Reals<RUN>*>(plane) + image * area,
                           reinterpret_cast<Reals<RUN>*>(results) + job / tiles * area,
                           reinterpret_cast<Reals<4>*>(seams) + i64(job) * seam_rows,
                           index % size.tiles_across * size.tile_runs,
                           index / size.tiles_across * size.tile_rows};
        if (quadrant == 0) sweep_tile<0>(w[0], size, tile, lane, lanes);
        if (quadrant == 1) sweep_tile<1>(w[1], size, tile, lane, lanes);
        if (quadrant == 2) sweep_tile<2>(w[2], size, tile, lane, lanes);
        if (quadrant == 3) sweep_tile<3>(w[3], size, tile, lane, lanes);
    }
}

#if DOUBLE
KERNEL restore_sweep_double(Values<double, 120> weights, Values<int, 9> layout,
                            const u8* __restrict__ plane, u8* __restrict__ results, u8* seams) {
#else
KERNEL restore_sweep_float(Values<float, 120> weights, Values<int, 9> layout,
                           const u8* __restrict__ plane, u8* __restrict__ results, u8* seams) {
#endif
    sweep(reinterpret_cast<const Weights*>(weights.at), reinterpret_cast<const Layout&>(layout),
          plane, results, seams);
}

// ---- Step 3: the four quadrants' sum, back to pixels. A cell is four pixels.

KERNEL restore_sum(Cells cells, const u8* __restrict__ results, const u8* __restrict__ images,
                   u8* __restrict__ out, const u8* __restrict__ lab_table, int width,
                   double offset) {
    for_each_cell(cells, [&](int column, int y, int image) {
        Real levels[4] = {Real(offset), Real(offset), Real(offset), Real(offset)};
        for (int quadrant = 0; quadrant < 4; ++quadrant) {
            const i64 row = (4 * i64(image) + quadrant) * cells.rows + y;
            const auto part =
                reinterpret_cast<const Reals<4>*>(results)[row * cells.columns + column];
            for (int i = 0; i < 4; ++i) levels[i] += part.at[i];
        }
        const i64 first = (i64(image) * cells.rows + y) * width + 4 * column;
        for (int i = 0; i < 4; ++i) {
            if (4 * column + i >= width) return;
            const i64 at = (first + i) * CHANNELS;
            const Lab& lab = *reinterpret_cast<const Lab*>(lab_table);
            if (CHANNELS == 1) out[at] = rounded(levels[i]);
            if (CHANNELS == 3) write_with_lightness(lab, images + at, levels[i], out + at);
        }
    });
}
