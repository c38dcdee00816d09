// lanczos: result (x, y) is the input at (x / factor, y / factor), as the mean of the 6x6 pixels
// around it, rounded and clamped to 0..255. Along each axis a pixel at the distance t weighs
// sinc(t) * sinc(t / 3), where sinc(t) = sin(pi*t) / (pi*t).
// Beyond the image, the nearest edge pixel repeats.

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

__device__ float sinc(float t) { return t == 0 ? 1 : sinpif(t) / (3.14159265f * t); }
__device__ float lanczos3(float t) { return sinc(t) * sinc(t / 3); }

__global__ void lanczos(const unsigned char* in, unsigned char* out, int width, int height,
                        int out_width, int out_height, int factor) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= out_width || y >= out_height) return;  // there is a thread for each result

    float u = float(x % factor) / factor, v = float(y % factor) / factor;
    float horizontal[6];  // the same for all six rows
    for (int i = -2; i <= 3; i++) horizontal[i + 2] = lanczos3(u - i);

    float sum = 0, total = 0;  // the weights add up to nearly 1, but not quite
    for (int j = -2; j <= 3; j++) {
        float vertical = lanczos3(v - j);
        for (int i = -2; i <= 3; i++) {
            float weight = horizontal[i + 2] * vertical;
            sum += weight * pixel(in, x / factor + i, y / factor + j, width, height);
            total += weight;
        }
    }
    out[y * out_width + x] = to_byte(sum / total);
}
