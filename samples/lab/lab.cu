// A complete lab: sharpen an image on the CPU and on the GPU, compare the two, and time them.
//
//     gpulab run -O2 lab.cu -- in.tga out.tga 256
//     nvcc -O2 lab.cu -o lab && ./lab in.tga out.tga 256
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "tga.h"

// Every call of CUDA's can fail, and says so only by what it returns.
#define CHECK(call) check(call, __LINE__)

void check(cudaError_t code, int line) {
    if (code != cudaSuccess) {
        throw std::runtime_error("line " + std::to_string(line) + ": " + cudaGetErrorString(code));
    }
}

__host__ __device__ int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

// One pixel of the result: nine times itself less its eight neighbours, with the edge repeated.
// Both processors run this same function.
__host__ __device__ void sharpen_pixel(const unsigned char* in, unsigned char* out, int x, int y,
                                       int width, int height, int channels) {
    const size_t here = (size_t(y) * width + x) * channels;
    for (int c = 0; c < channels; ++c) {
        int sum = 0;
        for (int dy = -1; dy <= 1; ++dy) {
            for (int dx = -1; dx <= 1; ++dx) {
                const size_t row = clamp(y + dy, 0, height - 1),
                             column = clamp(x + dx, 0, width - 1);
                const int weight = dx == 0 && dy == 0 ? 9 : -1;
                sum += weight * in[(row * width + column) * channels + c];
            }
        }
        out[here + c] = c == 3 ? in[here + c] : clamp(sum, 0, 255);  // alpha is kept
    }
}

// A thread for each pixel. Neighbours in a warp take neighbours in a row, so that their reads
// fall in the same few sectors of memory.
__global__ void sharpen(const unsigned char* in, unsigned char* out, int width, int height,
                        int channels) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y;
    if (x < width) {  // a row's last block reaches past its end
        sharpen_pixel(in, out, x, y, width, height, channels);
    }
}

// Gives the milliseconds that it took.
double sharpen_on_cpu(const Image& in, Image& out) {
    const auto start = std::chrono::steady_clock::now();
    for (int y = 0; y < in.height; ++y) {
        for (int x = 0; x < in.width; ++x) {
            sharpen_pixel(in.samples.data(), out.samples.data(), x, y, in.width, in.height,
                          in.channels);
        }
    }
    const auto taken = std::chrono::steady_clock::now() - start;
    return std::chrono::duration<double, std::milli>(taken).count();
}

struct GpuTimes {
    float kernel, with_transfers;  // in milliseconds
};

// A launch returns before its kernel has run, so the host's clock would miss the work. Events are
// stamped by the GPU as it reaches them.
GpuTimes sharpen_on_gpu(const Image& in, Image& out, int threads) {
    const size_t bytes = in.samples.size();
    unsigned char *d_in, *d_out;
    CHECK(cudaMalloc(&d_in, bytes));
    CHECK(cudaMalloc(&d_out, bytes));
    cudaEvent_t started, uploaded, computed, downloaded;
    for (cudaEvent_t* event : {&started, &uploaded, &computed, &downloaded}) {
        CHECK(cudaEventCreate(event));
    }

    CHECK(cudaEventRecord(started));
    CHECK(cudaMemcpy(d_in, in.samples.data(), bytes, cudaMemcpyHostToDevice));
    CHECK(cudaEventRecord(uploaded));
    const dim3 grid((in.width + threads - 1) / threads, in.height);
    sharpen<<<grid, threads>>>(d_in, d_out, in.width, in.height, in.channels);
    CHECK(cudaGetLastError());  // a launch itself returns nothing
    CHECK(cudaEventRecord(computed));
    CHECK(cudaMemcpy(out.samples.data(), d_out, bytes, cudaMemcpyDeviceToHost));
    CHECK(cudaEventRecord(downloaded));
    CHECK(cudaEventSynchronize(downloaded));

    GpuTimes times;
    CHECK(cudaEventElapsedTime(&times.kernel, uploaded, computed));
    CHECK(cudaEventElapsedTime(&times.with_transfers, started, downloaded));
    for (cudaEvent_t event : {started, uploaded, computed, downloaded}) {
        CHECK(cudaEventDestroy(event));
    }
    CHECK(cudaFree(d_in));
    CHECK(cudaFree(d_out));
    return times;
}

void print_time(const char* what, double milliseconds, double cpu_milliseconds) {
    if (std::isnan(milliseconds)) {  // as a simulator answers
        printf("%-22s not measured\n", what);
    } else {
        printf("%-22s %.3f ms, %.1f times the CPU's speed\n", what, milliseconds,
               cpu_milliseconds / milliseconds);
    }
}

int main(int argc, char** argv) try {
    const int threads = argc == 4 ? atoi(argv[3]) : 0;
    if (threads < 1 || threads > 1024) {
        fprintf(stderr, "Usage: %s IN.tga OUT.tga THREADS (1 to 1024 a block)\n", argv[0]);
        return 2;
    }
    const Image in = read_tga(argv[1]);
    cudaDeviceProp device;
    CHECK(cudaGetDeviceProperties(&device, 0));
    printf("%dx%d pixels, %d threads a block, on %s\n", in.width, in.height, threads, device.name);

    Image on_cpu = in, on_gpu = in;
    const double cpu = sharpen_on_cpu(in, on_cpu);
    sharpen_on_gpu(in, on_gpu, threads);  // the first launch also loads the kernel
    const GpuTimes gpu = sharpen_on_gpu(in, on_gpu, threads);
    write_tga(argv[2], on_gpu);

    printf("%-22s %.3f ms\n", "CPU, one thread", cpu);
    print_time("GPU, kernel alone", gpu.kernel, cpu);
    print_time("GPU, with transfers", gpu.with_transfers, cpu);
    const bool agree = on_cpu.samples == on_gpu.samples;
    puts(agree ? "The CPU and the GPU agree." : "The CPU and the GPU DIFFER.");
    return agree ? 0 : 1;
} catch (const std::exception& error) {
    fprintf(stderr, "%s: %s\n", argv[0], error.what());
    return 1;
}
