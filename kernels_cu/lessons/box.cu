// box: the mean of the window that reaches `radius` from each pixel, rounded.
// Beyond the image, the nearest edge pixel repeats.

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

__global__ void box(const unsigned char* in, unsigned char* out, int width, int height,
                    int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    int sum = 0, area = (2 * radius + 1) * (2 * radius + 1);
    for (int j = -radius; j <= radius; j++)
        for (int i = -radius; i <= radius; i++) sum += pixel(in, x + i, y + j, width, height);
    out[y * width + x] = (sum + area / 2) / area;  // adding half first makes the division round
}
