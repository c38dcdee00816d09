// Restoration: the sum of four quadrant filters, each of which feeds its results back:
//
//     y[r,c] = sum a[i][j] x[r-i,c-j] - sum b[i][j] y[r-i,c-j]
//
// A pixel needs the results above it and to its left, which sounds serial. It runs in parallel in
// three ways. The quadrants are independent. So are tiles that start a halo early, from where the
// response has died away. And within a tile, a warp moves as a wavefront: each lane goes down its
// own run of columns, one row behind its left neighbour, whose last two pixels arrive by a shuffle.
//
//     step 3:   lane 0 |row 3|   lane 1 |row 2|   lane 2 |row 1|   lane 3 |row 0|
//
// A run of floats is one memory sector, so the skew wastes no bandwidth. Rows above live on in
// registers, as two partial sums a column.
//
// CHANNELS  1 or 3.
// Real      float, or double for filters that float would not get right.
// RUN       columns a lane.
// PLANES    for each image: its levels, then each quadrant's results.
// MIDDLE    taken off every level, which halves the rounding errors.
// WEIGHTS   the numbers in all four quadrants' `Weights`.
#include "common.cuh"

template <int N>
struct alignas(16) Reals {
    Real at[N];
};

// ---- CIE Lab: only L is filtered. Changing it adds one amount to f(X), f(Y) and f(Z).

struct Lab {
    Real linear[256], to_xyz[3][3], from_xyz[3][3];
};
constexpr Real KNEE = LAB_KNEE, BLACK = LAB_BLACK, SLOPE = LAB_SLOPE;
constexpr Real LEVELS_PER_F = LAB_LEVELS_PER_F;

INLINE Real bent(Real t) { return t > KNEE * KNEE * KNEE ? cbrt(t) : t * SLOPE + BLACK; }
INLINE Real unbent(Real f) { return f > KNEE ? f * f * f : (f - BLACK) * (1 / SLOPE); }

#ifndef SAMPLE
INLINE Real lab_f(const Lab& lab, const u8* rgb, int axis) {
    Real t = 0;
    for (int c = 0; c < 3; ++c) t += lab.to_xyz[axis][c] * lab.linear[rgb[c]];
    return bent(t);
}

INLINE u8 rounded(float level) { return u8(fminf(fmaxf(level + 0.5f, 0), 255)); }

INLINE void write_with_lightness(const Lab& lab, const u8* rgb, Real level, u8* out) {
    const Real change = level * (1 / LEVELS_PER_F) + BLACK - lab_f(lab, rgb, 1);
    Real xyz[3];
    for (int axis = 0; axis < 3; ++axis) xyz[axis] = unbent(lab_f(lab, rgb, axis) + change);
    for (int c = 0; c < 3; ++c) {
        const Real* row = lab.from_xyz[c];
        const float light = row[0] * xyz[0] + row[1] * xyz[1] + row[2] * xyz[2];
        const float curved = 1.055f * __powf(light, 1 / 2.4f) - 0.055f;
        out[c] = rounded(255 * (light > 0.0031308f ? curved : 12.92f * light));
    }
}

// ---- Step 1: pixels to a plane of Real. A cell is four pixels; the padding repeats the edge.

KERNEL restore_levels(Cells cells, const u8* __restrict__ images, Real* __restrict__ planes,
                      const Real* __restrict__ lab_table, int width) {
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
        const i64 plane_row = i64(image) * PLANES * cells.rows + y;
        reinterpret_cast<Reals<4>*>(planes)[plane_row * cells.columns + column] = levels;
    });
}
#endif

// ---- Step 2: the recursion. Each quadrant is the first one on a mirrored plane.

struct Weights {  // feedback is negated
    Real a[3][3], b[3][3];
    struct {
        Real a[3], b[2], gain;
    } top, left;      // the 1-D recursions that the filter collapses to beyond an edge
    Real left_scale;  // 1 over the sum of the first row of b
};
static_assert(4 * sizeof(Weights) == WEIGHTS * sizeof(Real));

struct Tiles {  // columns count in runs
    int images, runs, rows, tile_runs, tile_rows, halo_runs, halo_rows;
    int tiles_x, tiles_y, seam_rows;
};

// A lane's share of one pass of a warp down a tile.
struct Strip {
    Reals<RUN>* levels;  // in its first row
    Reals<4>* seam;  // for each row, what the last lane leaves for the first lane of the next pass
    int rows;
    int first_kept;  // rows before this one are halo; -1 if the lane is right of the tile
    bool at_left_edge, reads_seam, writes_seam;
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
    INLINE void load(const Reals<RUN> run, bool mirrored) {
        for (int c = 0; c < RUN; ++c) x[2 + c] = run.at[mirrored ? RUN - 1 - c : c];
    }
    INLINE Reals<RUN> results(bool mirrored) const {
        Reals<RUN> run;
        for (int c = 0; c < RUN; ++c) run.at[mirrored ? RUN - 1 - c : c] = y[2 + c];
        return run;
    }
    INLINE Reals<4> end() const { return {{x[RUN], x[RUN + 1], y[RUN], y[RUN + 1]}}; }
    INLINE void start_after(const Reals<4> end) {
        x[0] = end.at[0], x[1] = end.at[1], y[0] = end.at[2], y[1] = end.at[3];
    }
};

INLINE Reals<4> from_left_lane(Reals<4> values, u32 warp) {
    for (Real& value : values.at) value = __shfl_up_sync(warp, value, 1);
    return values;
}

// The results above the tile, where its first row repeats without end.
INLINE void settle_above(const Weights& w, const Strip& strip, Row& row, u32 warp, int lanes) {
    const Real x = row.x[2], y = w.top.gain * x;
    const Reals<4> start = strip.reads_seam ? strip.seam[0] : Reals<4>{{x, x, y, y}};
    for (int step = 0; step < lanes; ++step) {  // each step puts one more lane right
        row.start_after(from_left_lane(row.end(), warp));
        if (strip.at_left_edge || strip.reads_seam) row.start_after(start);
        for (int c = 0; c < RUN; ++c) {
            Real sum = w.top.b[1] * row.y[c];
            for (int j = 0; j < 3; ++j) sum += w.top.a[j] * row.x[2 + c - j];
            row.y[2 + c] = sum + w.top.b[0] * row.y[1 + c];
        }
    }
    __syncwarp(warp);  // the first lane has read the seam before the last one writes it
    if (strip.writes_seam) strip.seam[0] = row.end();
}

// The quadrant is a template argument so that its weights are operands from constant memory.
template <int QUADRANT>
INLINE void sweep_strip(const Weights* weights, const Tiles& size, Strip strip, int lane,
                        int lanes) {
    const u32 warp = ~0u >> (32 - lanes);
    constexpr bool MIRRORED = QUADRANT % 2;
    const Weights& w = weights[QUADRANT];
    Row row = {};
    row.load(*strip.levels, MIRRORED);
    settle_above(w, strip, row, warp, lanes);

    Real next[RUN], later[RUN];  // what the rows so far add to the next two rows of results
    for (int c = 0; c < RUN; ++c) {
        later[c] = row.weighted(w, 2, c, 0);
        next[c] = row.weighted(w, 1, c, later[c]);
    }
    Reals<4> end = {};
    for (int r = -lane; r + lane < strip.rows + lanes - 1; ++r) {
        end = from_left_lane(end, warp);
        if (r >= 0 && r < strip.rows && strip.first_kept >= 0) {
            row.load(*strip.levels, MIRRORED);
            row.start_after(strip.reads_seam ? strip.seam[r + 1] : end);
            if (strip.at_left_edge) {  // all pixels to the left equal this one, so their results do
                const Real x = row.x[2], y = w.left.a[0] * x + w.left_scale * next[0];
                row.start_after({{x, x, y, y}});
            }
            for (int c = 0; c < RUN; ++c) {
                row.y[2 + c] = row.weighted(w, 0, c, next[c]);
                next[c] = row.weighted(w, 1, c, later[c]);
                later[c] = row.weighted(w, 2, c, 0);
            }
            end = row.end();
            if (r >= strip.first_kept) {
                strip.levels[(1 + QUADRANT) * i64(size.runs) * size.rows] = row.results(MIRRORED);
            }
            if (strip.writes_seam) strip.seam[r + 1] = end;
            strip.levels += QUADRANT / 2 ? -size.runs : size.runs;
        }
        __syncwarp(warp);
    }
}

// Each warp takes one quadrant of one tile at a time. A block under 32 threads is one short warp.
KERNEL restore_sweep(Values<Real, WEIGHTS> weights, Tiles size, Real* planes, Real* seams) {
    const Weights* w = reinterpret_cast<const Weights*>(weights.at);
    const int threads = blockDim.x * blockDim.y, thread = threadIdx.y * blockDim.x + threadIdx.x;
    const int warps = max(threads / 32, 1), lane = thread % 32;
    if (thread >= 32 * warps) return;  // a short last warp would keep the others waiting

    // Shuffled, so that the compiler knows the lanes agree and needs fewer registers for the task.
    const int warp_number = __shfl_sync(~0u >> (32 - min(threads, 32)), thread / 32, 0);
    const u32 tiles = size.tiles_x * size.tiles_y;
    for (u32 task = blockIdx.x * warps + warp_number; task < 4 * tiles * size.images;
         task += gridDim.x * warps) {
        for (int done = 0;; done += min(threads, 32)) {  // a wide tile takes several passes
            const int tile = task % tiles, quadrant = task / tiles % 4, image = task / tiles / 4;
            const int left = tile % size.tiles_x * size.tile_runs;
            const int top = tile / size.tiles_x * size.tile_rows;
            const int first_run = max(left - size.halo_runs, 0) + done;
            const int first_row = max(top - size.halo_rows, 0);
            const int runs = min(left + size.tile_runs, size.runs) - first_run;
            if (runs <= 0) break;
            const int lanes = min(threads, 32), run = first_run + min(lane, runs - 1);

            const int y = quadrant / 2 ? size.rows - 1 - first_row : first_row;
            const int x = quadrant % 2 ? size.runs - 1 - run : run;
            const i64 corner = (i64(image) * PLANES * size.rows + y) * size.runs + x;
            Strip strip;
            strip.levels = reinterpret_cast<Reals<RUN>*>(planes) + corner;
            strip.seam = reinterpret_cast<Reals<4>*>(seams) + i64(task) * size.seam_rows;
            strip.rows = min(top + size.tile_rows, size.rows) - first_row;
            strip.first_kept = lane >= runs ? -1 : run >= left ? top - first_row : strip.rows;
            strip.at_left_edge = lane == 0 && done == 0;
            strip.reads_seam = lane == 0 && done > 0;
            strip.writes_seam = lane == lanes - 1 && runs > lanes;

            if (quadrant == 0) sweep_strip<0>(w, size, strip, lane, lanes);
            if (quadrant == 1) sweep_strip<1>(w, size, strip, lane, lanes);
            if (quadrant == 2) sweep_strip<2>(w, size, strip, lane, lanes);
            if (quadrant == 3) sweep_strip<3>(w, size, strip, lane, lanes);
        }
    }
}

#ifndef SAMPLE
// ---- Step 3: the four quadrants' sum, back to pixels. A cell is four pixels.

KERNEL restore_sum(Cells cells, const Real* __restrict__ planes, const u8* __restrict__ images,
                   u8* __restrict__ results, const Real* __restrict__ lab_table, int width,
                   double offset) {
    for_each_cell(cells, [&](int column, int y, int image) {
        Real levels[4] = {Real(offset), Real(offset), Real(offset), Real(offset)};
        for (int quadrant = 0; quadrant < 4; ++quadrant) {
            const i64 row = (i64(image) * PLANES + 1 + quadrant) * cells.rows + y;
            const auto part =
                reinterpret_cast<const Reals<4>*>(planes)[row * cells.columns + column];
            for (int i = 0; i < 4; ++i) levels[i] += part.at[i];
        }
        const i64 first = (i64(image) * cells.rows + y) * width + 4 * column;
        for (int i = 0; i < 4; ++i) {
            if (4 * column + i >= width) return;
            const i64 at = (first + i) * CHANNELS;
            const Lab& lab = *reinterpret_cast<const Lab*>(lab_table);
            if (CHANNELS == 1) results[at] = rounded(levels[i]);
            if (CHANNELS == 3) write_with_lightness(lab, images + at, levels[i], results + at);
        }
    });
}
#else
#include "restore_samples.cuh"
#endif
