"""How long the simulator takes over a plain 19x19 filter, with every check on, beside SciPy.

    python benchmarks/simulator.py [WIDTHxHEIGHT]

The kernels are written as a textbook would. The exit status is 1 if one misses the target.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

import gpu_lab as gl

TARGET = 13  # times as long as scipy.ndimage.correlate
RADIUS = 9
ROUNDS = 3

SOURCE = """
#define PIXEL \\
    int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y
#define PARAMETERS \\
    const unsigned char* in, unsigned char* out, const float* taps, int width, int height, int r

__device__ int clamped(int i, int size) { return min(max(i, 0), size - 1); }

__device__ unsigned char filtered(int x, int y, PARAMETERS) {
    float sum = 0;
    for (int j = -r; j <= r; ++j)
        for (int i = -r; i <= r; ++i)
            sum += taps[(j + r) * (2 * r + 1) + i + r]
                * in[clamped(y + j, height) * width + clamped(x + i, width)];
    return sum + 0.5f;
}

__global__ void plain(PARAMETERS) {
    PIXEL;
    if (x < width && y < height)
        out[y * width + x] = filtered(x, y, in, out, taps, width, height, r);
}

__global__ void fixed_radius(PARAMETERS) {
    PIXEL;
    if (x < width && y < height)
        out[y * width + x] = filtered(x, y, in, out, taps, width, height, 9);
}

__global__ void tiled(PARAMETERS) {
    PIXEL;
    __shared__ unsigned char tile[34][34];
    for (int j = threadIdx.y; j < 34; j += 16)
        for (int i = threadIdx.x; i < 34; i += 16)
            tile[j][i] = in[clamped(blockIdx.y * 16 + j - 9, height) * width
                            + clamped(blockIdx.x * 16 + i - 9, width)];
    __syncthreads();
    float sum = 0;
    for (int j = 0; j < 19; ++j)
        for (int i = 0; i < 19; ++i)
            sum += taps[j * 19 + i] * tile[threadIdx.y + j][threadIdx.x + i];
    if (x < width && y < height) out[y * width + x] = sum + 0.5f;
}
"""


def timed(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*args, **keywords)
    return time.process_time() - start, result


def main(size: str = "960x540") -> None:
    width, height = map(int, size.split("x"))
    random = np.random.default_rng(0)
    image = random.integers(0, 256, (height, width), np.uint8)
    taps = random.random((2 * RADIUS + 1,) * 2, np.float32)
    taps /= taps.sum()
    grid, worst = (-(-width // 16), -(-height // 16)), 0.0
    print(f"{'kernel':14}{'simulator':>10}{'SciPy':>9}{'ratio':>7}  instructions a second")
    for name in ("plain", "fixed_radius", "tiled"):
        kernel, out = gl.RawKernel(SOURCE, name, backend="sim"), np.zeros_like(image)
        ours = theirs = float("inf")
        for _ in range(ROUNDS):
            took, run = timed(kernel, grid, (16, 16), (image, out, taps, width, height, RADIUS))
            ours = min(ours, took)
            took, expected = timed(ndimage.correlate, image, taps, np.float32, mode="nearest")
            theirs = min(theirs, took)
        if run.findings or np.abs(out - expected).max() > 0.51:
            sys.exit(f"{name} is wrong.")
        worst = max(worst, ours / theirs)
        rate = run.instructions / ours / 1e6
        print(f"{name:14}{ours:9.2f}s{theirs:8.3f}s{ours / theirs:7.1f}  {rate:,.0f} million")
    sys.exit(worst > TARGET)


if __name__ == "__main__":
    main(*sys.argv[1:])
