#include <cuda_profiler_api.h>

#include <cmath>
#include <thread>

#include "cases.h"

__constant__ int weights[4];
__device__ int total = 100;
__managed__ int tally = 5;

struct Node {
    Node* next;
    int value;
};

template <int STEP>
static __global__ void add(int* p) {
    p[threadIdx.x] += STEP;
}
__global__ void weigh() { atomicAdd(&total, weights[threadIdx.x]); }
__global__ void walk(Node* node) {
    for (; node; node = node->next) tally += node->value;
}
__global__ void greet(int n) { printf("kernel %d\n", n); }
__global__ void strided(float* out) { out[threadIdx.x * 32] = 1; }
__global__ void sample(cudaTextureObject_t texture, float x, float y, float* out) {
    *out = tex2D<float>(texture, x, y);
}
__global__ void fetch(cudaTextureObject_t texture, int i, float* out) {
    *out = tex1Dfetch<float>(texture, i);
}

__global__ void twice(const int* in, int* out) {
    int sum = 0;
    for (int i = 0; i < 2; ++i) sum += ((volatile const int*)in)[0];
    *out = sum;
}

__global__ void roomy(int last, int* out) {
    extern __shared__ volatile int room[];
    room[last] = 5;
    void* heaped = malloc(9 << 20);
    *out = room[last] + (heaped != nullptr);
    free(heaped);
}

struct Table {
    int values[2000];
};
__global__ void last_of(Table table, int* out) { *out = table.values[1999]; }

static void limits() {
    int* out;
    size_t heap;
    OK(cudaMallocManaged(&out, 4));
    roomy<<<1, 1, 4>>>(0, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 5);
    OK(cudaDeviceSetLimit(cudaLimitMallocHeapSize, 10 << 20));
    EXPECT(!cudaDeviceGetLimit(&heap, cudaLimitMallocHeapSize) && heap == 10 << 20);
    OK(cudaFuncSetAttribute(roomy, cudaFuncAttributeMaxDynamicSharedMemorySize, 65536));
    roomy<<<1, 1, 65536>>>(16383, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 6);
    Table table = {};
    table.values[1999] = 7;
    last_of<<<1, 1>>>(table, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 7);
}

static void memory() {
    int host[4] = {1, 2, 3, 4}, back[4], *a, *b;
    OK(cudaMalloc(&a, 16));
    OK(cudaMallocAsync(&b, 16, 0));
    OK(cudaMemcpy(a, host, 16, cudaMemcpyHostToDevice));
    add<10><<<1, 4>>>(a);
    OK(cudaMemset(b, 1, 16));
    OK(cudaMemcpy(b + 1, a + 2, 8, cudaMemcpyDeviceToDevice));
    OK(cudaMemcpy(back, b, 16, cudaMemcpyDefault));
    EXPECT(back[0] == 0x01010101 && back[1] == 13 && back[2] == 14 && back[3] == 0x01010101);
    OK(cudaMemcpy(back, host, 16, cudaMemcpyHostToHost));
    EXPECT(back[3] == 4);
    OK(cudaFree(a));
    OK(cudaFreeAsync(b, 0));
    OK(cudaFree(nullptr));

    char *rows, text[] = "abcdefgh", wide[] = "..........";
    size_t pitch;
    OK(cudaMallocPitch(&rows, &pitch, 4, 2));
    EXPECT(pitch >= 4 && pitch % 32 == 0);
    OK(cudaMemcpy2D(rows, pitch, text, 4, 4, 2, cudaMemcpyHostToDevice));
    OK(cudaMemset2D(rows + 1, pitch, '-', 2, 2));
    OK(cudaMemcpy2D(wide, 5, rows, pitch, 4, 2, cudaMemcpyDeviceToHost));
    EXPECT(!strcmp(wide, "a--d.e--h."));

    cudaMemcpy3DParms up = {}, down = {};
    up.extent = make_cudaExtent(2, 2, 2), up.kind = down.kind = cudaMemcpyDefault;
    up.srcPtr = make_cudaPitchedPtr(text, 2, 2, 2);
    OK(cudaMalloc3D(&up.dstPtr, up.extent));
    OK(cudaMemcpy3D(&up));
    down.srcPtr = up.dstPtr, down.srcPos = make_cudaPos(1, 0, 1);
    down.dstPtr = make_cudaPitchedPtr(wide, 1, 1, 2), down.extent = make_cudaExtent(1, 2, 1);
    OK(cudaMemcpy3D(&down));
    EXPECT(!strncmp(wide, "fh", 2));

    OK(cudaMemset3D(up.dstPtr, '+', make_cudaExtent(2, 1, 2)));
    OK(cudaMemcpy3D(&down));
    EXPECT(!strncmp(wide, "+h", 2));

    for (int i = 0; i < 3000; ++i) {  // more than there are addresses to share
        OK(i % 2 ? cudaMalloc(&a, 4) : cudaMallocManaged(&a, 4));
        OK(cudaFree(a));
    }
}

static void shared_memory() {
    Node* list = nullptr;
    for (int i = 1; i <= 200; ++i) {
        Node* node;
        OK(i % 2 ? cudaMallocManaged(&node, sizeof(Node)) : cudaMallocHost(&node, sizeof(Node)));
        *node = {list, i}, list = node;
    }
    EXPECT(tally == 5);
    tally += 1;
    walk<<<1, 1>>>(list);
    add<1><<<1, 1>>>(&tally);
    OK(cudaDeviceSynchronize());
    EXPECT(tally == 20107);

    int own[2] = {1, 2}, *seen;
    OK(cudaHostRegister(own, sizeof own, cudaHostRegisterMapped));
    OK(cudaHostGetDevicePointer(&seen, own + 1, 0));
    add<1><<<1, 1>>>(seen);
    OK(cudaDeviceSynchronize());
    EXPECT(own[0] == 1 && own[1] == 3);
    OK(cudaHostUnregister(own));

    cudaPointerAttributes of;
    EXPECT(!cudaPointerGetAttributes(&of, list) && of.type == cudaMemoryTypeHost);
    EXPECT(!cudaPointerGetAttributes(&of, list->next) && of.type == cudaMemoryTypeManaged);
    EXPECT(!cudaPointerGetAttributes(&of, own) && of.type == cudaMemoryTypeUnregistered);
}

static void symbols() {
    int values[] = {1, 2, 3, 4}, result, *address;
    OK(cudaMemcpyToSymbol(weights, values, 16));
    OK(cudaMemcpyToSymbolAsync(weights, values + 3, 4, 4));
    weigh<<<1, 4>>>();
    OK(cudaGetSymbolAddress((void**)&address, total));
    add<1><<<1, 1>>>(address);
    OK(cudaMemcpyFromSymbol(&result, total, 4));
    EXPECT(result == 100 + 1 + 4 + 3 + 4 + 1);
}

static void streams() {
    cudaStream_t stream;
    cudaEvent_t start, end;
    int* p;
    float time = 0;
    OK(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
    OK(cudaEventCreate(&start));
    OK(cudaEventCreate(&end));
    OK(cudaMallocHost(&p, 4));
    OK(cudaEventRecord(start, stream));
    OK(cudaMemsetAsync(p, 0, 4, stream));
    add<10><<<1, 1, 0, stream>>>(p);
    OK(cudaLaunchHostFunc(stream, [](void* p) { *(int*)p *= 2; }, p));
    void* arguments[] = {&p};
    OK(cudaLaunchKernel(add<1>, 1, 1, arguments, 0, stream));
    OK(cudaEventRecord(end, stream));
    OK(cudaStreamWaitEvent(0, end));
    OK(cudaStreamSynchronize(stream));
    OK(cudaEventElapsedTime(&time, start, end));
    EXPECT(*p == 21 && std::isnan(time));
    OK(cudaStreamDestroy(stream));

    auto count = [p] {
        for (int i = 0; i < 20; ++i) add<1><<<1, 1>>>(p);
    };
    std::thread other(count);
    count();
    other.join();
    OK(cudaDeviceSynchronize());
    EXPECT(*p == 61);
}

static void textures() {
    float texels[] = {0, 10, 20, 30}, *out, *rows;
    size_t pitch;
    cudaArray_t array;
    const auto format = cudaCreateChannelDesc<float>();
    OK(cudaMallocManaged(&out, 4));
    OK(cudaMallocArray(&array, &format, 2, 2));
    OK(cudaMemcpy2DToArray(array, 0, 0, texels, 8, 8, 2, cudaMemcpyHostToDevice));
    OK(cudaMallocPitch(&rows, &pitch, 8, 2));
    OK(cudaMemcpy2DFromArray(rows, pitch, array, 0, 0, 8, 2, cudaMemcpyDeviceToDevice));

    cudaArray_t column;
    cudaExtent extent;
    float back[2];
    OK(cudaMallocArray(&column, &format, 1, 2));
    OK(cudaMemcpy2DArrayToArray(column, 0, 0, array, 4, 0, 4, 2));
    OK(cudaMemcpy2DFromArray(back, 4, column, 0, 0, 4, 2, cudaMemcpyDeviceToHost));
    OK(cudaArrayGetInfo(nullptr, &extent, nullptr, column));
    EXPECT(back[0] == 10 && back[1] == 30 && extent.width == 1 && extent.height == 2);

    cudaTextureObject_t texture;
    cudaResourceDesc resource = {cudaResourceTypeArray};
    cudaTextureDesc sampler = {};
    resource.res.array.array = array, sampler.filterMode = cudaFilterModeLinear;
    OK(cudaCreateTextureObject(&texture, &resource, &sampler, nullptr));
    sample<<<1, 1>>>(texture, 0.75, 1, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 12.5);
    OK(cudaDestroyTextureObject(texture));

    resource.resType = cudaResourceTypePitch2D, resource.res.pitch2D = {rows, format, 2, 2, pitch};
    sampler = {}, sampler.normalizedCoords = 1;
    OK(cudaCreateTextureObject(&texture, &resource, &sampler, nullptr));
    sample<<<1, 1>>>(texture, 1.25, 0.75, out);  // wraps to the first column
    EXPECT(!cudaDeviceSynchronize() && *out == 20);

    resource.resType = cudaResourceTypeLinear, resource.res.linear = {rows, format, 8};
    sampler = {};
    OK(cudaCreateTextureObject(&texture, &resource, &sampler, nullptr));
    fetch<<<1, 1>>>(texture, 1, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 10);
    fetch<<<1, 1>>>(texture, 2, out);
    EXPECT(!cudaDeviceSynchronize() && *out == 0);
    OK(cudaFreeArray(array));
}

static void device() {
    cudaDeviceProp p;
    int n, blocks, threads;
    size_t available, all;
    EXPECT(!cudaGetDeviceCount(&n) && n == 1);
    OK(cudaSetDevice(0));
    OK(cudaProfilerStart());
    OK(cudaGetDeviceProperties(&p, 0));
    EXPECT(strstr(p.name, "simulated") && p.major == 7 && p.minor == 5 && p.warpSize == 32);
    EXPECT(p.maxThreadsPerBlock == 1024 && p.maxGridSize[1] == 65535 && p.maxThreadsDim[2] == 64);
    EXPECT(p.sharedMemPerBlock == 49152 && p.sharedMemPerBlockOptin == 65536 &&
           p.maxTexture2D[1] == 65536);
    EXPECT(!cudaDeviceGetAttribute(&n, cudaDevAttrMultiProcessorCount, 0) && n == 40);
    EXPECT(!cudaDeviceGetAttribute(&n, cudaDevAttrClockRate, 0) && n == 0);
    OK(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&n, add<1>, 256, 0));
    EXPECT(n == 4);
    OK(cudaOccupancyMaxPotentialBlockSize(&blocks, &threads, add<1>));
    EXPECT(blocks == 40 && threads == 1024);

    void* some;
    OK(cudaMalloc(&some, 1000));
    EXPECT(!cudaMemGetInfo(&available, &all) && all == 1 << 30 && available == all - 1004);
    OK(cudaDeviceReset());
    EXPECT(!cudaMemGetInfo(&available, &all) && available == all - 4);  // tally stays
}

// A launch that is repeated must still see each way in which memory can change.
static void repeats() {
    int *in, *out, *shared, result, value = 3;
    auto after_five = [&](const int* from) {
        for (int i = 0; i < 5; ++i) twice<<<1, 1>>>(from, out);
        OK(cudaMemcpy(&result, out, 4, cudaMemcpyDeviceToHost));
        return result;
    };
    OK(cudaMalloc(&in, 4));
    OK(cudaMalloc(&out, 4));
    OK(cudaMemcpy(in, &value, 4, cudaMemcpyHostToDevice));
    EXPECT(after_five(in) == 6);
    OK(cudaMemset(out, 0, 4));
    EXPECT(after_five(in) == 6);
    for (int i = 0; i < 5; ++i) add<1><<<1, 1>>>(in);
    EXPECT(after_five(in) == 16);
    OK(cudaMallocManaged(&shared, 4));
    for (int i = 0; i < 10; ++i) {
        *shared = i / 4;
        twice<<<1, 1>>>(shared, out);
        OK(cudaDeviceSynchronize());
    }
    OK(cudaMemcpy(&result, out, 4, cudaMemcpyDeviceToHost));
    EXPECT(result == 4);
}

void right_use(const char* wanted) {
    CASE(limits) limits();
    CASE(repeats) repeats();
    CASE(memory) memory();
    CASE(shared_memory) shared_memory();
    CASE(symbols) symbols();
    CASE(streams) streams();
    CASE(textures) textures();
    CASE(device) device();
    CASE(printf) {
        greet<<<1, 1>>>(1);
        puts("launched");
        cudaDeviceSynchronize();
        puts("waited");
        greet<<<1, 1>>>(2);
    }
    CASE(timed_loop) {
        for (int i = 0; i < 10; ++i) greet<<<1, 1>>>(7);
    }
    CASE(profile) {
        float* p;
        cudaMalloc(&p, 32 * 32 * 4);
        for (int i = 0; i < 3; ++i) strided<<<1, 32>>>(p);  // @profile
    }
}
