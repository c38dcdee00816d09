// gaussian, step 2: two passes, along the rows and then down the columns.
// The weight at (i, j) is that at i times that at j, so 2n taps do the work of n*n. The second
// pass reads what other blocks wrote, and only the end of a kernel waits for all blocks.

// At place `at` of a row or a column, whose `length` samples are `step` apart.
template <typename Sample>
__device__ float blur(const Sample* line, int step, int at, int length, float sigma, int radius) {
    float sum = 0, total = 0;
    for (int i = -radius; i <= radius; i++) {
        float weight = expf(-i * i / (2.0f * sigma * sigma));
        sum += weight * line[min(max(at + i, 0), length - 1) * step];
        total += weight;
    }
    return sum / total;
}

__global__ void horizontal(const unsigned char* in, float* tmp, int width, int height, float sigma,
                           int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    tmp[y * width + x] = blur(in + y * width, 1, x, width, sigma, radius);
}

__global__ void vertical(const float* tmp, unsigned char* out, int width, int height, float sigma,
                         int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    out[y * width + x] = blur(tmp + x, width, y, height, sigma, radius) + 0.5f;
}
