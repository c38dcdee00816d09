// gaussian: the mean of the window that reaches `radius` from each pixel, weighted by
// exp(-(i*i + j*j) / (2*sigma*sigma)) at the distance (i, j): divide by the sum of the weights,
// and round. Beyond the image, the nearest edge pixel repeats.

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

__global__ void gaussian(const unsigned char* in, unsigned char* out, int width, int height,
                         float sigma, int radius) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;  // the last blocks overhang the image

    float sum = 0, total = 0;
    for (int j = -radius; j <= radius; j++) {
        for (int i = -radius; i <= radius; i++) {
            // expf and 2.0f: exp or 2.0 would make it a double, which most cards are slow at.
            float weight = expf(-(i * i + j * j) / (2.0f * sigma * sigma));
            sum += weight * pixel(in, x + i, y + j, width, height);
            total += weight;
        }
    }
    out[y * width + x] = sum / total + 0.5f;
}
