// sharpen, step 3: a thread makes 4 columns, and moves them as one 32-bit word.
// A warp then reads and writes 128 bytes with one instruction, not 32.
// The grid needs only a quarter of its width, and an eighth of its height.

constexpr int ROWS = 8;

// A word must lie at a multiple of 4 bytes. In rows of other widths, go byte by byte.
__device__ unsigned load_word(const unsigned char* row, int x, int width) {
    if (width % 4 == 0) return *(const unsigned*)(row + x);
    unsigned word = 0;
    for (int i = 0; i < 4; i++) word |= unsigned(row[min(x + i, width - 1)]) << 8 * i;
    return word;
}

__device__ void store_word(unsigned char* row, int x, int width, unsigned word) {
    if (width % 4 == 0)
        *(unsigned*)(row + x) = word;
    else
        for (int i = 0; i < 4 && x + i < width; i++) row[x + i] = word >> 8 * i;
}

struct Row {
    int centre[4], sum[4];
};

__device__ Row load_row(const unsigned char* row, int x, int width) {
    unsigned word = load_word(row, x, width);
    int pixels[6] = {row[max(x - 1, 0)], 0, 0, 0, 0, row[min(x + 4, width - 1)]};
    for (int i = 0; i < 4; i++) pixels[i + 1] = word >> 8 * i & 255;
    Row result;
    for (int i = 0; i < 4; i++) {
        result.centre[i] = pixels[i + 1];
        result.sum[i] = pixels[i] + pixels[i + 1] + pixels[i + 2];
    }
    return result;
}

__global__ void sharpen(const unsigned char* in, unsigned char* out, int width, int height) {
    int x = (blockIdx.x * blockDim.x + threadIdx.x) * 4;
    int top = (blockIdx.y * blockDim.y + threadIdx.y) * ROWS;
    if (x >= width || top >= height) return;

    Row above = load_row(in + max(top - 1, 0) * width, x, width);
    Row here = load_row(in + top * width, x, width);
#pragma unroll
    for (int y = top; y < top + ROWS; y++) {
        if (y >= height) return;
        Row below = load_row(in + min(y + 1, height - 1) * width, x, width);
        unsigned word = 0;
        for (int i = 0; i < 4; i++) {
            int sum = 10 * here.centre[i] - above.sum[i] - here.sum[i] - below.sum[i];
            word |= unsigned(min(max(sum, 0), 255)) << 8 * i;
        }
        store_word(out + y * width, x, width, word);
        above = here, here = below;
    }
}
