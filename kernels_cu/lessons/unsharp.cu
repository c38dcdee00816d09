// unsharp: pixel + amount * (pixel - mean), rounded and clamped to 0..255, with the unrounded mean
// of the window that reaches `radius` from the pixel.
// Beyond the image, the nearest edge pixel repeats.

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

__global__ void unsharp(const unsigned char* in, unsigned char* out, int width, int height,
                        float amount, int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    int sum = 0, area = (2 * radius + 1) * (2 * radius + 1);
    for (int j = -radius; j <= radius; j++)
        for (int i = -radius; i <= radius; i++) sum += pixel(in, x + i, y + j, width, height);
    float centre = in[y * width + x];
    out[y * width + x] = to_byte(centre + amount * (centre - float(sum) / area));
}
