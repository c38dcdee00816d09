// Nearest-neighbour resizing: each output byte is one input byte, and two tables say which.
//
// A thread gathers four bytes and stores them as one aligned word, in each of several rows. It
// looks its columns up once, so a row costs little more than four loads and a store; and the loads
// of several rows are in flight together. The table is by byte, so channels need no code.
//
// PERIOD    how far apart a thread's rows are.
// GROUP     rows whose loads are in flight together.
// OVERHANG  spare entries at each end of `offsets`, for the words that overhang a row.
#include "words.cuh"

KERNEL nearest(Cells cells, const u8* images, u8* results, u32 row_bytes, int height,
               int out_row_bytes, int out_height, int cell_rows, const u32* offsets,
               const u32* rows) {
    for_each_cell(cells, [&](int column, int row, int image) {
        u8* result = results + i64(image) * out_height * out_row_bytes;
        AlignedColumn<GROUP> out(result, out_row_bytes, out_height, column, row, cell_rows, PERIOD);
        if (out.count == 0) return;
        const u8* in = images + i64(image) * height * row_bytes;
        const u32* offset = offsets + OVERHANG + out.x;
        const u8* from[4] = {in + offset[0], in + offset[1], in + offset[2], in + offset[3]};
        const u32* taken = rows + out.y;
        out.fill(false, [&](bool) {
            const u64 row_start = u64(__ldg(taken)) * row_bytes;
            taken += PERIOD;
            return pack_saturated(__ldg(from[0] + row_start), __ldg(from[1] + row_start),
                                  __ldg(from[2] + row_start), __ldg(from[3] + row_start));
        });
    });
}
