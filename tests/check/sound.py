"""Kernels that are right and safe, in the many styles that people write them in."""

from typing import NamedTuple


class Sound(NamedTuple):
    operation: str
    source: str
    keywords: dict = {}  # noqa: RUF012
    warning: str | None = None  # the kind of the one harmless idiom that it has


HEAD = "(const unsigned char* in, unsigned char* out, int width, int height"
XY = """int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;"""
GUARD = "if (x >= width || y >= height) return;"
AT = """__device__ int at(const unsigned char* in, int x, int y, int width, int height) {
    return in[min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)];
}"""


def cuda(text):
    """With the lines that nearly every kernel has filled in."""
    for name, lines in {"HEAD": HEAD, "XY": XY, "GUARD": GUARD, "AT": AT}.items():
        text = text.replace(f"${name}", lines)
    return text


SHARPEN = cuda("""__global__ void sharpen$HEAD) {
    $XY
    $GUARD
    int sum = 0;
    for (int dy = -1; dy <= 1; dy++)
        for (int dx = -1; dx <= 1; dx++) {
            int nx = min(max(x + dx, 0), width - 1);
            int ny = min(max(y + dy, 0), height - 1);
            int value = in[ny * width + nx];
            sum += (dx == 0 && dy == 0) ? 9 * value : -value;
        }
    out[y * width + x] = min(max(sum, 0), 255);
}
""")

TILED = cuda("""$AT
__global__ void sharpen$HEAD) {
    __shared__ unsigned char tile[18][18];
    int tx = threadIdx.x, ty = threadIdx.y;
    int left = blockIdx.x * 16, top = blockIdx.y * 16;
    for (int i = ty * 16 + tx; i < 18 * 18; i += 256)
        tile[i / 18][i % 18] = at(in, left + i % 18 - 1, top + i / 18 - 1, width, height);
    __syncthreads();
    int x = left + tx, y = top + ty;
    $GUARD
    int sum = 0;
    for (int j = 0; j < 3; j++)
        for (int i = 0; i < 3; i++) sum += tile[ty + j][tx + i];
    out[y * width + x] = min(max(10 * tile[ty + 1][tx + 1] - sum, 0), 255);
}
""")

SOBEL = cuda("""#include <math.h>
$AT
#define P(i, j) at(in, x + i, y + j, width, height)
__global__ void sobel$HEAD) {
    $XY
    $GUARD
    int gx = P(1, -1) + 2 * P(1, 0) + P(1, 1) - P(-1, -1) - 2 * P(-1, 0) - P(-1, 1);
    int gy = P(-1, 1) + 2 * P(0, 1) + P(1, 1) - P(-1, -1) - 2 * P(0, -1) - P(1, -1);
    out[y * width + x] = fminf(sqrtf(gx * gx + gy * gy) + 0.5f, 255);
}
""")

BOX = cuda("""$AT
__global__ void box$HEAD, int radius) {
    $XY
    $GUARD
    int sum = 0, side = 2 * radius + 1;
    for (int j = -radius; j <= radius; j++)
        for (int i = -radius; i <= radius; i++) sum += at(in, x + i, y + j, width, height);
    out[y * width + x] = sum / float(side * side) + 0.5f;
}
""")

GAUSSIAN = cuda("""#include <cmath>
$AT
__device__ float weight(int t, float sigma) { return expf(-t * t / (2 * sigma * sigma)); }
__global__ void rows(const unsigned char* in, float* tmp, int width, int height, float sigma,
                     int radius) {
    $XY
    $GUARD
    float sum = 0, total = 0;
    for (int t = -radius; t <= radius; t++) {
        sum += weight(t, sigma) * at(in, x + t, y, width, height);
        total += weight(t, sigma);
    }
    tmp[y * width + x] = sum / total;
}
__global__ void columns(const float* tmp, unsigned char* out, int width, int height, float sigma,
                        int radius) {
    $XY
    $GUARD
    float sum = 0, total = 0;
    for (int t = -radius; t <= radius; t++) {
        sum += weight(t, sigma) * tmp[min(max(y + t, 0), height - 1) * width + x];
        total += weight(t, sigma);
    }
    out[y * width + x] = sum / total + 0.5f;
}
""")

AUTOCONTRAST = """__global__ void extremes(const unsigned char* in, int* range, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n) return;
    atomicMax(&range[0], 255 - in[i]);
    atomicMax(&range[1], in[i]);
}
__global__ void stretch(const unsigned char* in, unsigned char* out, const int* range, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n) return;
    int low = 255 - range[0], span = range[1] - low;
    out[i] = span == 0 ? in[i] : ((in[i] - low) * 255 + span / 2) / span;
}
"""

REDUCTION = """__global__ void extremes(const unsigned char* in, int* range, int n) {
    __shared__ int lows[256], highs[256];
    int t = threadIdx.x, i = blockIdx.x * blockDim.x + t;
    lows[t] = highs[t] = in[min(i, n - 1)];
    __syncthreads();
    for (int step = 128; step > 0; step /= 2) {
        if (t < step) {
            lows[t] = min(lows[t], lows[t + step]);
            highs[t] = max(highs[t], highs[t + step]);
        }
        __syncthreads();  // after each step
    }
    if (t == 0) atomicMax(&range[0], 255 - lows[0]), atomicMax(&range[1], highs[0]);
}
""" + AUTOCONTRAST[AUTOCONTRAST.index("__global__ void stretch") :]

NEAREST = cuda("""__global__ void nearest$HEAD, int out_width, int out_height) {
    $XY
    if (x >= out_width || y >= out_height) return;
    out[y * out_width + x] = in[y * height / out_height * width + x * width / out_width];
}
""")

BILINEAR = cuda("""__device__ float mix(float a, float b, float t) { return a + t * (b - a); }
__global__ void bilinear$HEAD, int out_width, int out_height, int factor) {
    $XY
    if (x >= out_width || y >= out_height) return;
    int left = x / factor, right = min(left + 1, width - 1);
    int top = y / factor, bottom = min(top + 1, height - 1);
    float u = (float)x / factor - left, v = (float)y / factor - top;
    float upper = mix(in[top * width + left], in[top * width + right], u);
    float lower = mix(in[bottom * width + left], in[bottom * width + right], u);
    out[y * out_width + x] = mix(upper, lower, v) + 0.5f;
}
""")

CONSTANT = cuda("""$AT
__constant__ int mask[3][3];
__global__ void convolve$HEAD) {
    $XY
    $GUARD
    int sum = 0;
    for (int j = 0; j < 3; j++)
        for (int i = 0; i < 3; i++)
            sum += mask[j][i] * at(in, x + i - 1, y + j - 1, width, height);
    out[y * width + x] = min(max(sum, 0), 255);
}
""")

DCT = cuda("""$AT
__constant__ int LUMINANCE[64] = {
    16, 11, 10, 16, 24, 40, 51, 61, 12, 12, 14, 19, 26, 58, 60, 55,
    14, 13, 16, 24, 40, 57, 69, 56, 14, 17, 22, 29, 51, 87, 80, 62,
    18, 22, 37, 56, 68, 109, 103, 77, 24, 35, 55, 64, 81, 104, 113, 92,
    49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99};
__global__ void dct$HEAD, int quality) {
    __shared__ float basis[8][8], pixels[8][8], steps[8][8];
    $XY
    int u = threadIdx.x, v = threadIdx.y;
    basis[v][u] = (v ? 0.5f : sqrtf(0.125f)) * cospif((2 * u + 1) * v / 16.0f);
    pixels[v][u] = at(in, x, y, width, height) - 128;
    __syncthreads();
    float sum = 0;
    for (int i = 0; i < 64; i++) sum += pixels[i / 8][i % 8] * basis[v][i / 8] * basis[u][i % 8];
    int percent = quality < 50 ? 5000 / quality : 200 - 2 * quality;
    int step = min(max((LUMINANCE[v * 8 + u] * percent + 50) / 100, 1), 255);
    steps[v][u] = roundf(sum / step) * step;
    __syncthreads();
    sum = 128.5f;
    for (int i = 0; i < 64; i++) sum += steps[i / 8][i % 8] * basis[i / 8][v] * basis[i % 8][u];
    if (x < width && y < height) out[y * width + x] = fminf(fmaxf(sum, 0), 255);
}
""")

COLOUR = cuda("""__global__ void box(const uchar4* src, uchar4* dst, int w, int h) {
    $XY
    if (x >= w || y >= h) return;
    int3 sum = make_int3(4, 4, 4);
    for (int i = 0; i < 9; i++) {
        uchar4 p = src[min(max(y + i / 3 - 1, 0), h - 1) * w + min(max(x + i % 3 - 1, 0), w - 1)];
        sum.x += p.x, sum.y += p.y, sum.z += p.z;
    }
    dst[y * w + x] = make_uchar4(sum.x / 9, sum.y / 9, sum.z / 9, 255);
}
""")

HOST = f"""#include <cstdio>
#include <vector>
#define CHECK(call) if ((call) != cudaSuccess) {{ std::puts("}} failed"); return 1; }}
{SHARPEN}
static std::vector<unsigned char> picture(int size) {{ return std::vector<unsigned char>(size); }}
int main() {{
    unsigned char *in, *out;
    CHECK(cudaMalloc(&in, 64));
    CHECK(cudaMalloc(&out, 64));
    cudaMemcpy(in, picture(64).data(), 64, cudaMemcpyHostToDevice);
    sharpen<<<1, dim3(8, 8)>>>(in, out, 8, 8);
}}
"""

SOUND = {
    "textbook": Sound("sharpen", SHARPEN),
    "a tile with a halo": Sound("sharpen", TILED),
    "macros": Sound("sobel", SOBEL),
    "the operation's parameter": Sound("box", BOX, {"radius": 3}),
    "two passes": Sound("gaussian", GAUSSIAN, {"sigma": 1.5}),
    "atomics": Sound("autocontrast", AUTOCONTRAST),
    "a tree in shared memory": Sound("autocontrast", REDUCTION),
    "another size": Sound("nearest", NEAREST),
    "constant memory": Sound("sharpen", CONSTANT, {"arg": {"mask": [-1] * 4 + [9] + [-1] * 4}}),
    "a block for each 8x8": Sound("dct", DCT, {"threads": (8, 8)}),
    "uchar4": Sound("box", COLOUR, {"radius": 1}),
    "host code": Sound("sharpen", HOST),
    "a zero border, as asked for": Sound(
        "sharpen",
        SHARPEN.replace("= in[", "= nx != x + dx || ny != y + dy ? 0 : in["),
        {"border": "constant"},
    ),
    "one dimension, and names of its own": Sound(
        "roberts",
        """#include <stdint.h>
extern "C" __global__ void k(uint8_t* __restrict__ b, const uint8_t* __restrict__ a, size_t nx,
                             size_t ny) {
    size_t i = blockIdx.x * (size_t)blockDim.x + threadIdx.x;
    if (i >= nx * ny) return;
    size_t right = i % nx + 1 < nx, below = i / nx + 1 < ny ? nx : 0;
    float p = a[i] - a[i + right + below], q = a[i + right] - a[i + below];
    b[i] = min(__float2int_rn(hypotf(p, q)), 255);
}""",
    ),
    "a loop in strides": Sound(
        "unsharp",
        cuda("""$AT
__global__ void unsharp$HEAD, float amount, int radius) {
    for (int i = blockIdx.x * blockDim.x + threadIdx.x; i < width * height;
         i += gridDim.x * blockDim.x) {
        double mean = 0;
        for (int j = -radius; j <= radius; j++)
            for (int k = -radius; k <= radius; k++)
                mean += at(in, i % width + k, i / width + j, width, height);
        mean /= (2 * radius + 1) * (2 * radius + 1);
        out[i] = fmin(fmax(in[i] + amount * (in[i] - mean), 0.0), 255.0);
    }
}"""),
        {"grid": 3, "threads": 64, "amount": 1.5},
    ),
    "cut off, not rounded": Sound(
        "bilinear",
        cuda("""$AT
__global__ void bilinear$HEAD, int outWidth, int outHeight, int factor) {
    $XY
    if (x >= outWidth || y >= outHeight) return;
    int i = x / factor, j = y / factor;
    float s = x % factor / float(factor), t = y % factor / float(factor);
    float top = (1 - s) * at(in, i, j, width, height) + s * at(in, i + 1, j, width, height);
    float low = (1 - s) * at(in, i, j + 1, width, height) + s * at(in, i + 1, j + 1, width, height);
    out[y * outWidth + x] = (1 - t) * top + t * low;
}"""),
        {"factor": 3},
    ),
    "a template": Sound(
        "lanczos",
        cuda("""$AT
__device__ float sinc(float t) { return t == 0 ? 1 : sinpif(t) / (float(M_PI) * t); }
template <int A>
__global__ void lanczos$HEAD, int factor) {
    $XY
    if (x >= width * factor || y >= height * factor) return;
    float sum = 0, total = 0;
    for (int j = y / factor - A + 1; j <= y / factor + A; j++)
        for (int i = x / factor - A + 1; i <= x / factor + A; i++) {
            float s = x / float(factor) - i, t = y / float(factor) - j;
            float weight = sinc(s) * sinc(s / A) * sinc(t) * sinc(t / A);
            sum += weight * at(in, i, j, width, height), total += weight;
        }
    out[y * width * factor + x] = fminf(fmaxf(sum / total + 0.5f, 0), 255);
}"""),
        {"entry": "lanczos<3>", "factor": 2},
    ),
    "cooperative groups and dynamic shared memory": Sound(
        "sharpen",
        "#include <cooperative_groups.h>\n"
        + TILED.replace(
            "__shared__ unsigned char tile[18][18]", "extern __shared__ unsigned char tile[][18]"
        ).replace("__syncthreads()", "cooperative_groups::this_thread_block().sync()"),
        {"shared": 18 * 18},
    ),
    "shuffles": Sound(
        "autocontrast",
        """__global__ void extremes(const unsigned char* in, int* range, int n) {
    int low = in[min(blockIdx.x * blockDim.x + threadIdx.x, n - 1)], high = low;
    for (int step = 16; step; step /= 2) {
        low = min(low, __shfl_down_sync(~0u, low, step));
        high = max(high, __shfl_down_sync(~0u, high, step));
    }
    if (threadIdx.x % 32 == 0) atomicMax(range, 255 - low), atomicMax(range + 1, high);
}
"""
        + AUTOCONTRAST[AUTOCONTRAST.index("__global__ void stretch") :],
    ),
    "a matrix by pointer, on any channels": Sound(
        "convolve",
        cuda("""__global__ void convolve$HEAD, int channels, const float* kernel, int side) {
    $XY
    $GUARD
    for (int c = 0; c < channels; c++) {
        float sum = 0.5f;
        for (int i = 0; i < side * side; i++) {
            int nx = min(max(x + i % side - side / 2, 0), width - 1);
            int ny = min(max(y + i / side - side / 2, 0), height - 1);
            sum += kernel[i] * in[(ny * width + nx) * channels + c];
        }
        out[(y * width + x) * channels + c] = fminf(fmaxf(sum, 0), 255);
    }
}"""),
        {"kernel": [[0, -0.5, 0], [0.25, 1, 0], [0, 0, 0.25]], "arg": "side=3", "channels": 3},
    ),
    "angles, cut off": Sound(
        "sobel_direction",
        SOBEL.replace(
            "fminf(sqrtf(gx * gx + gy * gy) + 0.5f, 255)",
            "int(floorf(atan2f(gy, gx) * 128 / M_PI + 0.01f)) & 255",
        ),
    ),
    "equal pixels in an order of its own": Sound(
        "binarize",
        cuda("""$AT
__global__ void halftone$HEAD) {
    $XY
    $GUARD
    int sum = 0, brighter = 0;
    for (int i = 0; i < 9; i++) {
        int value = at(in, x + i % 3 - 1, y + i / 3 - 1, width, height);
        sum += value, brighter += value > in[y * width + x];
    }
    out[y * width + x] = brighter < sum / 255 ? 255 : 0;
}"""),
    ),
    "halftone blocks": Sound(
        "binarize",
        cuda("""__global__ void halftone$HEAD, int block) {
    $XY
    $GUARD
    int sum = 0, before = 0, mine = y * width + x;
    for (int j = y - y % block; j < min(y - y % block + block, height); j++)
        for (int i = x - x % block; i < min(x - x % block + block, width); i++) {
            int other = j * width + i;
            sum += in[other];
            before += in[other] > in[mine] || (in[other] == in[mine] && other < mine);
        }
    out[mine] = before < sum / 255 ? 255 : 0;
}"""),
        {"block": 4},
    ),
    "a texture": Sound(
        "sharpen",
        cuda("""__global__ void sharpen(cudaTextureObject_t tex, unsigned char* out, int w, int h) {
    $XY
    int sum = 10 * tex2D<unsigned char>(tex, x, y);
    for (int i = 0; i < 9; i++) sum -= tex2D<unsigned char>(tex, x + i % 3 - 1, y + i / 3 - 1);
    if (x < w && y < h) out[y * w + x] = min(max(sum, 0), 255);
}"""),
    ),
    "spare threads repeat the edge's work": Sound(
        "sharpen",
        SHARPEN.replace(GUARD, "x = min(x, width - 1), y = min(y, height - 1);"),
        warning="race",
    ),
    "spare threads leave before a barrier": Sound(
        "sharpen",
        SHARPEN.replace("    out[", "    __syncthreads();\n    out["),
        warning="barrier",
    ),
}
