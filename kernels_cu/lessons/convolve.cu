// convolve: the sum of each pixel's neighbours, weighted by `kernel`, plus `offset`; rounded, and
// clamped to 0..255. The kernel's middle lies on the pixel, and it is not flipped.
// Beyond the image, the nearest edge pixel repeats.

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

__global__ void convolve(const unsigned char* in, unsigned char* out, int width, int height,
                         const float* kernel, int kernel_width, int kernel_height, bool normalize,
                         float offset) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    float sum = 0, total = 0;
    for (int j = 0; j < kernel_height; j++) {
        int row = min(max(y + j - kernel_height / 2, 0), height - 1);
        for (int i = 0; i < kernel_width; i++) {
            int column = min(max(x + i - kernel_width / 2, 0), width - 1);
            float weight = kernel[j * kernel_width + i];  // one load serves the whole warp
            sum += weight * in[row * width + column];
            total += weight;
        }
    }
    out[y * width + x] = to_byte((normalize ? sum / total : sum) + offset);
}
