// dct: JPEG's loss. Each 8x8 block, less 128, goes through the orthonormal DCT-II. Each coefficient
// is rounded to a multiple of its step, and the block is transformed back, rounded and clamped.
// The steps are JPEG's for luminance (ITU-T T.81, K.1), scaled for `quality` as libjpeg does.
// Beyond the image, the nearest edge pixel repeats.

// clang-format off
__constant__ int LUMINANCE[8][8] = {
    {16, 11, 10, 16,  24,  40,  51,  61},
    {12, 12, 14, 19,  26,  58,  60,  55},
    {14, 13, 16, 24,  40,  57,  69,  56},
    {14, 17, 22, 29,  51,  87,  80,  62},
    {18, 22, 37, 56,  68, 109, 103,  77},
    {24, 35, 55, 64,  81, 104, 113,  92},
    {49, 64, 78, 87, 103, 121, 120, 101},
    {72, 92, 95, 98, 112, 100, 103,  99}};
// clang-format on

__device__ int pixel(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}

// Rounds, halves upward, and clamps. A plain cast would cut off, and wrap around.
__device__ unsigned char to_byte(float value) { return fminf(fmaxf(value + 0.5f, 0.0f), 255.0f); }

// The cosine of one frequency at one place, times sqrt(8). For frequencies 0 and 4 that is 1 or -1;
// with those exact, a coefficient that is a half rounds as it should.
__device__ float basis(int frequency, int place) {
    float value = 1.41421356f * cospif((2 * place + 1) * frequency / 16.0f);
    return frequency == 0 ? 1 : frequency == 4 ? roundf(value) : value;
}

// A thread for each block, whose pixels lie in its local memory. Most of the grid is idle.
__global__ void dct(const unsigned char* in, unsigned char* out, int width, int height,
                    int quality) {
    int left = (blockIdx.x * blockDim.x + threadIdx.x) * 8;
    int top = (blockIdx.y * blockDim.y + threadIdx.y) * 8;
    if (left >= width || top >= height) return;

    float cosines[8][8], block[8][8], coefficients[8][8];
    for (int j = 0; j < 8; j++) {
        for (int i = 0; i < 8; i++) {
            cosines[j][i] = basis(j, i);
            block[j][i] = pixel(in, left + i, top + j, width, height) - 128;
        }
    }

    int percent = quality < 50 ? 5000 / quality : 200 - 2 * quality;
    for (int v = 0; v < 8; v++) {
        for (int u = 0; u < 8; u++) {
            float sum = 0;
            for (int j = 0; j < 8; j++)
                for (int i = 0; i < 8; i++) sum += block[j][i] * cosines[v][j] * cosines[u][i];
            int step = min(max((LUMINANCE[v][u] * percent + 50) / 100, 1), 255);
            coefficients[v][u] = roundf(sum / (8 * step)) * step;
        }
    }

    for (int j = 0; j < 8 && top + j < height; j++) {
        for (int i = 0; i < 8 && left + i < width; i++) {
            float sum = 0;
            for (int v = 0; v < 8; v++)
                for (int u = 0; u < 8; u++)
                    sum += coefficients[v][u] * cosines[v][j] * cosines[u][i];
            out[(top + j) * width + left + i] = to_byte(sum / 8 + 128);
        }
    }
}
