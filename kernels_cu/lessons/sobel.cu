// sobel: sqrt(gx*gx + gy*gy), rounded and clamped to 255. In each 3x3 window gx is the right column
// less the left, and gy the lower row less the upper, each weighted 1, 2, 1.
// Beyond the image, the nearest edge pixel repeats.

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

__global__ void sobel(const unsigned char* in, unsigned char* out, int width, int height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    int gx = 0, gy = 0;
    for (int k = -1; k <= 1; k++) {
        int weight = k == 0 ? 2 : 1;
        gx += weight *
              (pixel(in, x + 1, y + k, width, height) - pixel(in, x - 1, y + k, width, height));
        gy += weight *
              (pixel(in, x + k, y + 1, width, height) - pixel(in, x + k, y - 1, width, height));
    }
    out[y * width + x] = to_byte(sqrtf(gx * gx + gy * gy));
}
