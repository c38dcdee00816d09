// Lanczos enlargement by a whole factor. The filter is all in the tables; the header tells how.
#include "common.cuh"

#ifdef SAMPLE
#include "generic_resampling.cuh"
#else
#include "enlarge.cuh"

KERNEL enlarge(Cells cells, const u8* images, u8* results, int row_bytes, int height,
               int out_row_bytes, int out_height, int cell_rows, const int* columns,
               const int* rows, const int* spans) {
    enlarge_cells(cells, images, results, row_bytes, height, out_row_bytes, out_height, cell_rows,
                  columns, rows, spans);
}
#endif
