// autocontrast, step 3: a thread takes 32 pixels, and keeps their range in registers.
// They lie a block's width apart, so that a warp still reads bytes that lie side by side.
// The grid needs only a 32nd of its blocks.

constexpr int PIXELS = 32;

// range[0] is 255 less the minimum, so that it too can start from zero; range[1] is the maximum.
__global__ void find_range(const unsigned char* in, int* range, int n) {
    __shared__ int own[2];
    int first = blockIdx.x * blockDim.x * PIXELS;
    if (first >= n) return;  // a whole block may leave before a barrier
    if (threadIdx.x == 0) own[0] = own[1] = 0;
    __syncthreads();  // every thread must get here, so none returns early
    int end = min(first + (int)blockDim.x * PIXELS, n);
    int low = 255, high = 0;
    for (int i = first + threadIdx.x; i < end; i += blockDim.x)
        low = min(low, in[i]), high = max(high, in[i]);
    atomicMax(&own[0], 255 - low), atomicMax(&own[1], high);
    __syncthreads();
    if (threadIdx.x == 0) atomicMax(&range[0], own[0]), atomicMax(&range[1], own[1]);
}

__device__ int stretched(int value, int low, int high) {
    if (high == low) return value;
    return ((value - low) * 255 + (high - low) / 2) / (high - low);  // rounded, in whole numbers
}

__global__ void stretch(const unsigned char* in, unsigned char* out, const int* range, int n) {
    int first = blockIdx.x * blockDim.x * PIXELS;
    if (first >= n) return;
    int end = min(first + (int)blockDim.x * PIXELS, n);
    int low = 255 - range[0], high = range[1];
    for (int i = first + threadIdx.x; i < end; i += blockDim.x)
        out[i] = stretched(in[i], low, high);
}
