// nearest: result (x, y) is the input at (x * width / out_width, y * height / out_height), each
// rounded down.

__global__ void nearest(const unsigned char* in, unsigned char* out, int width, int height,
                        int out_width, int out_height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= out_width || y >= out_height) return;  // there is a thread for each result

    // Multiply first, in 64 bits: a float ratio would now and then land on the wrong side.
    int column = (long long)x * width / out_width;
    int row = (long long)y * height / out_height;
    out[y * out_width + x] = in[row * width + column];
}
