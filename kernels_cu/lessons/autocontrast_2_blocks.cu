// autocontrast, step 2: each block finds its own range first, in shared memory.
// Atomics on one address wait for each other. Now only one thread of a block joins that queue.

// range[0] is 255 less the minimum, so that it too can start from zero; range[1] is the maximum.
__global__ void find_range(const unsigned char* in, int* range, int n) {
    __shared__ int own[2];
    if (threadIdx.x == 0) own[0] = own[1] = 0;
    __syncthreads();  // every thread must get here, so none returns early
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < n) atomicMax(&own[0], 255 - in[i]), atomicMax(&own[1], in[i]);
    __syncthreads();
    if (threadIdx.x == 0) atomicMax(&range[0], own[0]), atomicMax(&range[1], own[1]);
}

__device__ int stretched(int value, int low, int high) {
    if (high == low) return value;
    return ((value - low) * 255 + (high - low) / 2) / (high - low);  // rounded, in whole numbers
}

__global__ void stretch(const unsigned char* in, unsigned char* out, const int* range, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < n) out[i] = stretched(in[i], 255 - range[0], range[1]);
}
