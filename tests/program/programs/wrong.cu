// Each case prints the codes that it gets. A comment marks the line that its finding must name.
#include <cassert>

#include "cases.h"

__constant__ int table[4];

__global__ void fill(int* result) {
    result[threadIdx.x] = 1;  // @overrun
}
__global__ void ignore(int* pointer) {}
__global__ void collide(int* result) {
    *result = threadIdx.x;  // @race
}
__global__ void insist(int n) {
    assert(n > 0);  // @assertion
}
__global__ void spin(volatile int* flag) {
    while (*flag == 0);  // @endless
}
__global__ void overrun_and_spin(volatile int* flag) {
    flag[4] = 1;  // @stuck
    printf("waiting\n");
    while (*flag == 0);
}
__global__ void sum_of_two() {
    int sum = threadIdx.x + 1;
    for (int step = 16; step && threadIdx.x < 2; step /= 2) {
        sum += __shfl_down_sync(3, sum, step);  // @absent
    }
    if (threadIdx.x == 0) printf("%d ", sum);
}
__global__ void hungry(float* p) {
    float kept[100];
#pragma unroll
    for (int i = 0; i < 100; ++i) kept[i] = ((volatile float*)p)[i];
#pragma unroll
    for (int i = 0; i < 100; ++i) ((volatile float*)p)[i] = kept[99 - i];
}

static void show(cudaError_t code) { printf("%s ", cudaGetErrorName(code)); }

// What a launch returns, then the wait for it, then a call after that.
static void show_launch() {
    show(cudaGetLastError());
    show(cudaDeviceSynchronize());
    void* p;
    show(cudaMalloc(&p, 4));
}

void misuse(const char* wanted) {
    const auto up = cudaMemcpyHostToDevice, down = cudaMemcpyDeviceToHost;
    int host[64] = {}, *d, *gone, *pinned;
    cudaEvent_t event;
    cudaStream_t stream;
    cudaArray_t array;
    const auto three = cudaCreateChannelDesc(8, 8, 8, 0, cudaChannelFormatKindUnsigned);
    cudaMalloc(&d, 16), cudaMalloc(&gone, 16), cudaMallocHost(&pinned, 16);
    cudaFree(gone);  // @freed
    cudaEventCreate(&event), cudaStreamCreate(&stream), cudaStreamDestroy(stream);

    CASE(past) show(cudaMemcpy(d, host, 20, up));                                 // @past
    CASE(past_pinned) show(cudaMemcpy(pinned + 1, d, 16, down));                  // @past_pinned
    CASE(past_fill) show(cudaMemset(d - 1, 0, 4));                                // @past_fill
    CASE(direction) show(cudaMemcpy(host, d, 16, up));                            // @direction
    CASE(no_direction) show(cudaMemcpy(d, host, 16, cudaMemcpyKind(7)));          // @no_direction
    CASE(bad_host) show(cudaMemcpy(d, (void*)4096, 16, up));                      // @bad_host
    CASE(read_only) show(cudaMemcpy((void*)"text", host, 4, cudaMemcpyDefault));  // @read_only
    CASE(null) show(cudaMalloc((void**)nullptr, 16));                             // @null
    CASE(pitch) show(cudaMemcpy2D(d, 4, host, 8, 8, 2, up));                      // @pitch
    CASE(double_free) show(cudaFree(gone));                                       // @double_free
    CASE(free_host) show(cudaFree(host));                                         // @free_host
    CASE(free_pinned) show(cudaFree(pinned));                                     // @free_pinned
    CASE(free_inside) show(cudaFree(d + 1));                                      // @free_inside
    CASE(after_free) show(cudaMemcpy(host, gone, 4, down));                       // @after_free
    CASE(symbol) show(cudaMemcpyToSymbol("table", host, 4));                      // @symbol
    CASE(past_symbol) show(cudaMemcpyToSymbol(table, host, 16, 4));               // @past_symbol
    CASE(device_1) show(cudaSetDevice(1));                                        // @device_1
    CASE(stream) show(cudaMemsetAsync(d, 0, 4, stream));                          // @stream
    CASE(event) show(cudaEventElapsedTime((float*)host, event, event));           // @event
    CASE(channels) show(cudaMallocArray(&array, &three, 4, 4));                   // @channels
    const auto dynamic = cudaFuncAttributeMaxDynamicSharedMemorySize;
    CASE(opt_in) show(cudaFuncSetAttribute(fill, dynamic, 65537));  // @opt_in
    CASE(too_much) show(cudaMalloc(&d, 3 << 20));                   // @too_much
    CASE(unwritten) show(cudaMemcpy(host, d, 16, down));            // @unwritten
    CASE(last_error) {
        for (int i = 0; i < 3; ++i) cudaSetDevice(-1);  // @last_error
        cudaSetDevice(0);
        show(cudaPeekAtLastError()), show(cudaGetLastError()), show(cudaGetLastError());
    }

    CASE(big_block) fill<<<1, 1025>>>(d), show_launch();          // @big_block
    CASE(no_blocks) fill<<<0, 1>>>(d), show_launch();             // @no_blocks
    CASE(big_shared) fill<<<1, 1, 50000>>>(d), show_launch();     // @big_shared
    CASE(registers) hungry<<<1, 1024>>>(nullptr), show_launch();  // @registers
    CASE(host_pointer) fill<<<1, 4>>>(host), show_launch();       // @host_pointer
    CASE(freed_pointer) fill<<<1, 4>>>(gone), show_launch();      // @freed_pointer
    CASE(idle_pointer) ignore<<<1, 4>>>(host), show_launch();     // @idle_pointer
    CASE(overrun) fill<<<1, 8>>>(d), show_launch();
    CASE(race) collide<<<1, 8>>>(d), collide<<<1, 8>>>(d), show_launch();
    CASE(assertion) insist<<<1, 8>>>(0), show_launch();
    CASE(stuck) cudaMemset(d, 0, 4), overrun_and_spin<<<1, 1>>>(d);
    CASE(absent) sum_of_two<<<1, 32>>>(), cudaDeviceSynchronize();
    CASE(endless) cudaMemset(d, 0, 4), spin<<<1, 1>>>(d), show_launch();
}
