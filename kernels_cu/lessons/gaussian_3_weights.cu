// gaussian, step 3: the weights are worked out once.
// Every pixel has the same ones. A program would make them on the host; here a first kernel does.

__global__ void make_weights(float* weights, float sigma, int radius) {
    if (blockIdx.x * blockDim.x + threadIdx.x > 0) return;
    float total = 0;
    for (int i = -radius; i <= radius; i++)
        total += weights[radius + i] = expf(-i * i / (2.0f * sigma * sigma));
    for (int i = 0; i <= 2 * radius; i++) weights[i] /= total;
}

// At place `at` of a row or a column, whose `length` samples are `step` apart.
template <typename Sample>
__device__ float blur(const Sample* line, int step, int at, int length, const float* weights,
                      int radius) {
    float sum = 0;
    for (int i = -radius; i <= radius; i++)
        sum += weights[radius + i] * line[min(max(at + i, 0), length - 1) * step];
    return sum;
}

__global__ void horizontal(const unsigned char* in, float* tmp, int width, int height,
                           const float* weights, int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    tmp[y * width + x] = blur(in + y * width, 1, x, width, weights, radius);
}

__global__ void vertical(const float* tmp, unsigned char* out, int width, int height,
                         const float* weights, int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;
    out[y * width + x] = blur(tmp + x, width, y, height, weights, radius) + 0.5f;
}
