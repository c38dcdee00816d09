// What the simulated device says of itself, and of errors.
#include <cuda_runtime_api.h>

#include <climits>
#include <cstring>

#include "channel.h"

namespace {

// As runtime/device.py writes them.
struct Facts {
    gpulab::Word memory, major, minor, multiprocessors, resident_threads, resident_blocks,
        resident_shared, threads, shared, most_shared, block[3], grid[3], pitch, texture_alignment,
        linear, flat[2], volume;
};

// Each property with its attribute. All others are 0: the device lacks the feature, or the figure
// is a clock's rate or a bus's width, from which a program would work out a time.
#define PROPERTIES(X)                                                                      \
    X(ComputeCapabilityMajor, major, facts.major)                                          \
    X(ComputeCapabilityMinor, minor, facts.minor)                                          \
    X(MultiProcessorCount, multiProcessorCount, facts.multiprocessors)                     \
    X(MaxThreadsPerMultiProcessor, maxThreadsPerMultiProcessor, facts.resident_threads)    \
    X(MaxBlocksPerMultiprocessor, maxBlocksPerMultiProcessor, facts.resident_blocks)       \
    X(MaxSharedMemoryPerMultiprocessor, sharedMemPerMultiprocessor, facts.resident_shared) \
    X(MaxRegistersPerMultiprocessor, regsPerMultiprocessor, 65536)                         \
    X(MaxRegistersPerBlock, regsPerBlock, 65536)                                           \
    X(MaxThreadsPerBlock, maxThreadsPerBlock, facts.threads)                               \
    X(MaxSharedMemoryPerBlock, sharedMemPerBlock, facts.shared)                            \
    X(MaxSharedMemoryPerBlockOptin, sharedMemPerBlockOptin, facts.most_shared)             \
    X(MaxBlockDimX, maxThreadsDim[0], facts.block[0])                                      \
    X(MaxBlockDimY, maxThreadsDim[1], facts.block[1])                                      \
    X(MaxBlockDimZ, maxThreadsDim[2], facts.block[2])                                      \
    X(MaxGridDimX, maxGridSize[0], facts.grid[0])                                          \
    X(MaxGridDimY, maxGridSize[1], facts.grid[1])                                          \
    X(MaxGridDimZ, maxGridSize[2], facts.grid[2])                                          \
    X(WarpSize, warpSize, 32)                                                              \
    X(TotalConstantMemory, totalConstMem, 65536)                                           \
    X(MaxPitch, memPitch, INT_MAX)                                                         \
    X(TextureAlignment, textureAlignment, facts.pitch)                                     \
    X(SurfaceAlignment, surfaceAlignment, facts.pitch)                                     \
    X(TexturePitchAlignment, texturePitchAlignment, facts.texture_alignment)               \
    X(MaxTexture1DWidth, maxTexture1D, facts.linear)                                       \
    X(MaxTexture2DWidth, maxTexture2D[0], facts.flat[0])                                   \
    X(MaxTexture2DHeight, maxTexture2D[1], facts.flat[1])                                  \
    X(MaxTexture3DWidth, maxTexture3D[0], facts.volume)                                    \
    X(MaxTexture3DHeight, maxTexture3D[1], facts.volume)                                   \
    X(MaxTexture3DDepth, maxTexture3D[2], facts.volume)                                    \
    X(UnifiedAddressing, unifiedAddressing, 1)                                             \
    X(CanMapHostMemory, canMapHostMemory, 1)                                               \
    X(HostRegisterSupported, hostRegisterSupported, 1)                                     \
    X(ManagedMemory, managedMemory, 1)                                                     \
    X(ConcurrentManagedAccess, concurrentManagedAccess, 1)                                 \
    X(MemoryPoolsSupported, memoryPoolsSupported, 1)

struct Error {
    cudaError_t code;
    const char *name, *text;
};
#define ERROR(code, text) {code, #code, text}
const Error ERRORS[] = {
    ERROR(cudaSuccess, "no error"),
    ERROR(cudaErrorInvalidValue, "invalid argument"),
    ERROR(cudaErrorMemoryAllocation, "out of memory"),
    ERROR(cudaErrorInitializationError, "initialization error"),
    ERROR(cudaErrorInvalidConfiguration, "invalid configuration argument"),
    ERROR(cudaErrorInvalidPitchValue, "invalid pitch argument"),
    ERROR(cudaErrorInvalidSymbol, "invalid device symbol"),
    ERROR(cudaErrorInvalidChannelDescriptor, "invalid channel descriptor"),
    ERROR(cudaErrorInvalidMemcpyDirection, "invalid copy direction for memcpy"),
    ERROR(cudaErrorInvalidFilterSetting, "linear filtering not supported for non-float type"),
    ERROR(cudaErrorInvalidNormSetting, "read as normalized float not supported for data type"),
    ERROR(cudaErrorMissingConfiguration, "__global__ function call is not configured"),
    ERROR(cudaErrorInvalidDeviceFunction, "invalid device function"),
    ERROR(cudaErrorNoDevice, "no CUDA-capable device is detected"),
    ERROR(cudaErrorInvalidDevice, "invalid device ordinal"),
    ERROR(cudaErrorInvalidResourceHandle, "invalid resource handle"),
    ERROR(cudaErrorNotReady, "device not ready"),
    ERROR(cudaErrorIllegalAddress, "an illegal memory access was encountered"),
    ERROR(cudaErrorLaunchOutOfResources, "too many resources requested for launch"),
    ERROR(cudaErrorLaunchTimeout, "the launch timed out and was terminated"),
    ERROR(cudaErrorAssert, "device-side assert triggered"),
    ERROR(cudaErrorHostMemoryAlreadyRegistered,
          "part or all of the requested memory range is already mapped"),
    ERROR(cudaErrorHostMemoryNotRegistered,
          "pointer does not correspond to a registered memory region"),
    ERROR(cudaErrorMisalignedAddress, "misaligned address"),
    ERROR(cudaErrorLaunchFailure, "unspecified launch failure"),
    ERROR(cudaErrorNotSupported, "operation not supported"),
    ERROR(cudaErrorUnknown, "unknown error"),
};

Error find(cudaError_t code) {
    for (const Error& error : ERRORS) {
        if (error.code == code) return error;
    }
    return {code, "unrecognized error code", "unrecognized error code"};
}

}  // namespace

extern "C" {

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
    Facts facts;
    Facts* wanted = properties ? &facts : nullptr;
    if (int error = gpulab::call("cudaGetDeviceProperties", wanted, device))
        return cudaError_t(error);
    *properties = {};
    strcpy(properties->name, "gpulab simulated GPU");
    properties->totalGlobalMem = facts.memory;
#define SET(attribute, field, value) properties->field = value;
    PROPERTIES(SET)
    return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int* result, cudaDeviceAttr wanted, int device) {
    Facts facts;
    if (int error = gpulab::call(__func__, result ? &facts : nullptr, device))
        return cudaError_t(error);
    *result = 0;
#define GET(attribute, field, value) \
    if (wanted == cudaDevAttr##attribute) *result = value;
    PROPERTIES(GET)
    return cudaSuccess;
}

cudaError_t cudaRuntimeGetVersion(int* version) {
    if (!version) return cudaError_t(gpulab::last_error = cudaErrorInvalidValue);
    *version = CUDART_VERSION;
    return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* version) { return cudaRuntimeGetVersion(version); }

// A kernel's fault comes back from every call, and so cannot be cleared.
cudaError_t cudaPeekAtLastError() {
    gpulab::call("cudaPeekAtLastError");
    return cudaError_t(gpulab::last_error);
}

cudaError_t cudaGetLastError() {
    cudaError_t error = cudaPeekAtLastError();
    gpulab::last_error = cudaSuccess;
    return error;
}

const char* cudaGetErrorName(cudaError_t code) { return find(code).name; }
const char* cudaGetErrorString(cudaError_t code) { return find(code).text; }

}  // extern "C"
