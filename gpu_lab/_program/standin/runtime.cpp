// The calls of CUDA's runtime that take structures or functions. These are taken apart here, where
// the toolkit's own headers give their layout. Calls that take only numbers and pointers need no
// such care, and runtime/calls.py writes them.
#include <cuda_runtime_api.h>

#include <cstring>

#include "channel.h"

using gpulab::Word;

namespace {

template <typename... Arguments>
cudaError_t call(const char* name, Arguments... arguments) {
    return (cudaError_t)gpulab::call(name, arguments...);
}

// What stands between <<< and >>>. The arguments that follow may launch kernels of their own.
struct Configuration {
    dim3 grid, block;
    size_t shared_bytes;
    cudaStream_t stream;
    gpulab::Trace from;
};
constexpr unsigned NESTING = 16;
thread_local Configuration configurations[NESTING];
thread_local unsigned depth;

cudaError_t launch(const void* kernel, void** arguments, const Configuration& c) {
    const Word words[] = {(Word)kernel, (Word)arguments, c.grid.x,  c.grid.y,       c.grid.z,
                          c.block.x,    c.block.y,       c.block.z, c.shared_bytes, (Word)c.stream};
    return (cudaError_t)gpulab::forward("cudaLaunchKernel", c.from, words, 10);
}

// runtime/textures.py reads a resource and a sampler as these words.
struct Resource {
    Word type, source, format, width, height, pitch;
};

Resource unpack(const cudaResourceDesc& resource) {
    const auto& linear = resource.res.linear;
    const auto& flat = resource.res.pitch2D;
    Word type = resource.resType;
    if (type == cudaResourceTypeLinear) {
        return {type, (Word)linear.devPtr, (Word)&linear.desc, linear.sizeInBytes, 0, 0};
    }
    if (type == cudaResourceTypePitch2D) {
        return {type,       (Word)flat.devPtr, (Word)&flat.desc,
                flat.width, flat.height,       flat.pitchInBytes};
    }
    return {type, (Word)resource.res.array.array, 0, 0, 0, 0};
}

template <typename... Stream>
cudaError_t copy_volume(const char* name, const cudaMemcpy3DParms* p, Stream... stream) {
    if (!p) return call("null_argument", name, strlen(name));
    const Word to[] = {(Word)p->dstArray, (Word)p->dstPtr.ptr, p->dstPtr.pitch, p->dstPtr.ysize,
                       p->dstPos.x,       p->dstPos.y,         p->dstPos.z};
    const Word from[] = {(Word)p->srcArray, (Word)p->srcPtr.ptr, p->srcPtr.pitch, p->srcPtr.ysize,
                         p->srcPos.x,       p->srcPos.y,         p->srcPos.z};
    return call(name, to, from, p->extent.width, p->extent.height, p->extent.depth, p->kind,
                stream...);
}

}  // namespace

#define REQUIRE(pointer) \
    if (!(pointer)) return call("null_argument", __func__, strlen(__func__))

extern "C" {

// What nvcc writes calls to. A module's handle is its binary, and a kernel's is its host function.

void** __cudaRegisterFatBinary(void* binary) {
    call("register_module", binary);
    return (void**)binary;
}
void __cudaRegisterFatBinaryEnd(void**) {}
void __cudaUnregisterFatBinary(void**) {}
char __cudaInitModule(void**) { return 1; }

void __cudaRegisterFunction(void** module, const char* host, char*, const char* name, int, uint3*,
                            uint3*, dim3*, dim3*, int*) {
    call("register_symbol", module, host, name, strlen(name));
}

void __cudaRegisterVar(void** module, char* host, char*, const char* name, int, size_t, int, int) {
    call("register_symbol", module, host, name, strlen(name));
}

void __cudaRegisterManagedVar(void** module, void** host, char*, const char* name, int, size_t, int,
                              int) {
    call("register_managed", module, host, name, strlen(name));
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared, cudaStream_t stream) {
    configurations[depth++ % NESTING] = {grid, block, shared, stream, gpulab::trace()};
    return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared, void* stream) {
    if (!depth) return cudaError_t(gpulab::last_error = cudaErrorMissingConfiguration);
    const Configuration& c = configurations[--depth % NESTING];
    *grid = c.grid, *block = c.block, *shared = c.shared_bytes, *(cudaStream_t*)stream = c.stream;
    return cudaSuccess;
}

cudaError_t __cudaGetKernel(const void** kernel, const void* host) {
    *kernel = host;
    return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const void* kernel, dim3, dim3, void** arguments, size_t,
                               cudaStream_t) {
    return launch(kernel, arguments, configurations[depth % NESTING]);
}

// Kernels.

cudaError_t cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments,
                             size_t shared, cudaStream_t stream) {
    return launch(kernel, arguments, {grid, block, shared, stream, gpulab::trace()});
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* c, const void* kernel, void** arguments) {
    REQUIRE(c);
    return cudaLaunchKernel(kernel, c->gridDim, c->blockDim, arguments, c->dynamicSmemBytes,
                            c->stream);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* kernel) {
    REQUIRE(attributes);
    Word facts[6];
    if (cudaError_t error = call(__func__, facts, kernel)) return error;
    *attributes = {};
    attributes->sharedSizeBytes = facts[0];
    attributes->localSizeBytes = facts[1];
    attributes->maxThreadsPerBlock = facts[2];
    attributes->numRegs = facts[3];
    attributes->ptxVersion = attributes->binaryVersion = facts[4];
    attributes->maxDynamicSharedSizeBytes = facts[5];
    return cudaSuccess;
}

// Work is done by the time that its call returns, so a callback is due at once.

cudaError_t cudaLaunchHostFunc(cudaStream_t stream, cudaHostFn_t function, void* data) {
    REQUIRE(function);
    cudaError_t error = call(__func__, stream);
    if (!error) function(data);
    return error;
}

cudaError_t cudaStreamAddCallback(cudaStream_t stream, cudaStreamCallback_t function, void* data,
                                  unsigned) {
    REQUIRE(function);
    cudaError_t error = call(__func__, stream);
    if (!error) function(stream, cudaSuccess, data);
    return error;
}

// Memory, arrays and textures.

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
    REQUIRE(attributes);
    Word facts[3];
    if (cudaError_t error = call(__func__, facts, pointer)) return error;
    *attributes = {};
    attributes->type = (cudaMemoryType)facts[0];
    attributes->device = attributes->type == cudaMemoryTypeUnregistered ? cudaInvalidDeviceId : 0;
    attributes->devicePointer = (void*)facts[1];
    attributes->hostPointer = (void*)facts[2];
    return cudaSuccess;
}

cudaError_t cudaMalloc3D(cudaPitchedPtr* result, cudaExtent extent) {
    REQUIRE(result);
    result->xsize = extent.width, result->ysize = extent.height;
    return call(__func__, &result->ptr, &result->pitch, extent.width, extent.height, extent.depth);
}

cudaError_t cudaMalloc3DArray(cudaArray_t* array, const cudaChannelFormatDesc* format,
                              cudaExtent extent, unsigned flags) {
    return call(__func__, array, format, extent.width, extent.height, extent.depth, flags);
}

cudaError_t cudaMemcpy3D(const cudaMemcpy3DParms* p) { return copy_volume(__func__, p); }

cudaError_t cudaMemcpy3DAsync(const cudaMemcpy3DParms* p, cudaStream_t stream) {
    return copy_volume(__func__, p, stream);
}

cudaError_t cudaMemset3D(cudaPitchedPtr p, int byte, cudaExtent e) {
    return call(__func__, p.ptr, p.pitch, p.ysize, byte, e.width, e.height, e.depth);
}

cudaError_t cudaMemset3DAsync(cudaPitchedPtr p, int byte, cudaExtent e, cudaStream_t stream) {
    return call(__func__, p.ptr, p.pitch, p.ysize, byte, e.width, e.height, e.depth, stream);
}

cudaChannelFormatDesc cudaCreateChannelDesc(int x, int y, int z, int w, cudaChannelFormatKind f) {
    return {x, y, z, w, f};
}

cudaError_t cudaCreateTextureObject(cudaTextureObject_t* texture, const cudaResourceDesc* resource,
                                    const cudaTextureDesc* sampler,
                                    const cudaResourceViewDesc* view) {
    REQUIRE(resource && sampler);
    Resource words = unpack(*resource);
    return call(__func__, texture, &words, sampler->addressMode, sampler->filterMode,
                sampler->readMode, sampler->normalizedCoords, sampler->borderColor,
                view || sampler->sRGB);
}

cudaError_t cudaCreateSurfaceObject(cudaSurfaceObject_t* surface,
                                    const cudaResourceDesc* resource) {
    REQUIRE(resource);
    Resource words = unpack(*resource);
    return call(__func__, surface, &words);
}

}  // extern "C"
