// Nearest-neighbour resizing: each output byte is one input byte, and two tables say which.
//
// A thread gathers four bytes and stores them as one aligned word, in each of several rows. It
// looks its columns up once, so a row costs little more than four loads and a store; and the loads
// of all its rows are in flight together. The table is by byte, so channels need no code.
//
// ROWS  rows that a thread makes.
#include "words.cuh"

// `offsets` has three spare entries at each end, for the words that overhang a row.
KERNEL nearest(Cells cells, const u8* images, u8* results, u32 bytes, int height, int out_bytes,
               int out_height, const u32* offsets, const u32* rows) {
    for_each_cell(cells, [&](int column, int row, int image) {
        u8* result = results + i64(image) * out_height * out_bytes;
        AlignedColumn<ROWS> out(result, out_bytes, out_height, column, row, 4);
        if (out.count == 0) return;
        const u8* in = images + i64(image) * height * bytes;
        const u32* offset = offsets + 3 + out.x;
        const u8* from[4] = {in + offset[0], in + offset[1], in + offset[2], in + offset[3]};
        const u32* taken = rows + out.y;
        out.fill(false, [&](bool) {
            const u64 down = u64(__ldg(taken)) * bytes;
            taken += 4;
            return pack_saturated(__ldg(from[0] + down), __ldg(from[1] + down),
                                  __ldg(from[2] + down), __ldg(from[3] + down));
        });
    });
}
