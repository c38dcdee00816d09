// bilinear: result (x, y) is the input at (x / factor, y / factor), interpolated linearly between
// the four pixels around it, and rounded. The result is (width - 1) * factor + 1 pixels wide.

__global__ void bilinear(const unsigned char* in, unsigned char* out, int width, int height,
                         int out_width, int out_height, int factor) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= out_width || y >= out_height) return;  // there is a thread for each result

    int left = x / factor, right = min(left + 1, width - 1);
    int top = y / factor, bottom = min(top + 1, height - 1);
    int u = x % factor, v = y % factor;  // the distances, in whole steps of 1 / factor
    int upper = (factor - u) * in[top * width + left] + u * in[top * width + right];
    int lower = (factor - u) * in[bottom * width + left] + u * in[bottom * width + right];
    int area = factor * factor;
    out[y * out_width + x] = ((factor - v) * upper + v * lower + area / 2) / area;
}
