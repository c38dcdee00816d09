// sharpen, step 2: a thread makes 8 rows.
// The sum of three neighbours serves three rows, so it is kept in a register and not loaded again.
// The grid needs only an eighth of its height.

constexpr int ROWS = 8;

struct Row {
    int centre, sum;
};

__device__ Row load_row(const unsigned char* row, int x, int width) {
    return {row[x], row[max(x - 1, 0)] + row[x] + row[min(x + 1, width - 1)]};
}

__global__ void sharpen(const unsigned char* in, unsigned char* out, int width, int height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int top = (blockIdx.y * blockDim.y + threadIdx.y) * ROWS;
    if (x >= width || top >= height) return;

    Row above = load_row(in + max(top - 1, 0) * width, x, width);
    Row here = load_row(in + top * width, x, width);
#pragma unroll
    for (int y = top; y < top + ROWS; y++) {
        if (y >= height) return;
        Row below = load_row(in + min(y + 1, height - 1) * width, x, width);
        int sum = 10 * here.centre - above.sum - here.sum - below.sum;
        out[y * width + x] = min(max(sum, 0), 255);
        above = here, here = below;
    }
}
