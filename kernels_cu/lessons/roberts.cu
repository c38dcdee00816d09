// roberts: sqrt(a*a + b*b), rounded and clamped to 255, with the two diagonal differences
// a = I(x, y) - I(x + 1, y + 1) and b = I(x + 1, y) - I(x, y + 1).
// Beyond the image, the nearest edge pixel repeats.

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

__global__ void roberts(const unsigned char* in, unsigned char* out, int width, int height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    int right = min(x + 1, width - 1), below = min(y + 1, height - 1);
    int a = in[y * width + x] - in[below * width + right];  // an int, since it may be negative
    int b = in[y * width + right] - in[below * width + x];
    out[y * width + x] = to_byte(sqrtf(a * a + b * b));
}
