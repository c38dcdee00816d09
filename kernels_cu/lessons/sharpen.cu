// sharpen: nine times each pixel, less its eight neighbours, clamped to 0..255.
// Beyond the image, the nearest edge pixel repeats.

__global__ void sharpen(const unsigned char* in, unsigned char* out, int width, int height) {
    // A thread for each pixel. x follows threadIdx.x, so a warp reads bytes that lie side by side.
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    int sum = 10 * in[y * width + x];  // the loop takes the centre off once
    for (int j = y - 1; j <= y + 1; j++) {
        const unsigned char* row = in + min(max(j, 0), height - 1) * width;
        for (int i = x - 1; i <= x + 1; i++) sum -= row[min(max(i, 0), width - 1)];
    }
    out[y * width + x] = min(max(sum, 0), 255);
}
