// autocontrast: (pixel - m) * 255 / (M - m), rounded, with the image's minimum m and maximum M.
// A flat image is unchanged. It takes two kernels, since no pixel can be made until all are seen.
// A pointer such as `int* range` gets zeroed memory, which both kernels share.

// range[0] is 255 less the minimum, so that it too can start from zero; range[1] is the maximum.
__global__ void find_range(const unsigned char* in, int* range, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n) return;
    atomicMax(&range[0], 255 - in[i]);  // a plain `if` and a store would race
    atomicMax(&range[1], in[i]);
}

__device__ int stretched(int value, int low, int high) {
    if (high == low) return value;
    return ((value - low) * 255 + (high - low) / 2) / (high - low);  // rounded, in whole numbers
}

__global__ void stretch(const unsigned char* in, unsigned char* out, const int* range, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < n) out[i] = stretched(in[i], 255 - range[0], range[1]);
}
