"""The one device: what it is, waiting for it, and resetting it."""

from gpu_lab._profile.occupancy import MULTIPROCESSORS, WARP
from gpu_lab._program.runtime import memory, textures
from gpu_lab._program.runtime.allocations import Kind
from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Context
from gpu_lab._ptxsim import limits
from gpu_lab._ptxsim.services import HEAP_BYTES, MAX_OUTPUT_BYTES

_STACK, _PRINTF, _HEAP = range(3)  # cudaLimit
_DEFAULT_LIMITS = {_STACK: 1024, _PRINTF: MAX_OUTPUT_BYTES, _HEAP: HEAP_BYTES}


@api("cudaGetDeviceCount")
def get_device_count(context: Context, result: Word) -> None:
    context.host.put(result, "i", 1)


@api("cudaGetDevice", "cudaGetDeviceFlags", "cudaDeviceGetCacheConfig")
def get_zero(context: Context, result: Word) -> None:
    context.host.put(result, "i", 0)


@api("cudaSetDevice", "cudaInitDevice")
def set_device(context: Context, device: int) -> None:
    if device != 0:
        raise Misuse(f"is given device {device}, and there is only device 0", Code.InvalidDevice)


@api("cudaDeviceCanAccessPeer")
def can_access_peer(context: Context, result: Word, device: int, peer: int) -> None:
    set_device(context, device or peer)
    get_zero(context, result)


@api("cudaGetDeviceProperties", "cudaDeviceGetAttribute", handwritten=True)
def get_facts(context: Context, result: Word, device: int) -> None:
    """In the order of `Facts` in standin/device.cpp."""
    set_device(context, device)
    unit = MULTIPROCESSORS[context.build.arch]
    facts = (
        context.allocations.limit,
        *divmod(int(context.build.arch.removeprefix("sm_")), 10),
        *(context.multiprocessors, unit.warps * WARP, unit.blocks, unit.shared_kib * 1024),
        *(limits.MAX_THREADS, limits.MAX_SHARED_BYTES, context.most_shared),
        *(*limits.MAX_BLOCK, *limits.MAX_GRID),
        *(memory.PITCH_UNIT, textures.PITCH_ALIGNMENT),
        *(textures.MAX_SIDES[0][0], *textures.MAX_SIDES[1], textures.MAX_SIDES[2][0]),
    )
    context.host.put(result, f"{len(facts)}Q", *facts)


@api("cudaDeviceSynchronize", "cudaThreadSynchronize", waits=True)
@api("cudaPeekAtLastError", handwritten=True)
@api("cudaSetDeviceFlags", "cudaDeviceSetCacheConfig", "cudaDeviceSetSharedMemConfig")
@api("cudaProfilerStart", "cudaProfilerStop")
def accept(context: Context) -> None:
    """There is nothing to wait for, and nothing that such settings would change."""


@api("cudaDeviceSetLimit")
def set_limit(context: Context, limit: int, value: Word) -> None:
    """Only the heap's has an effect."""
    if limit == _HEAP:
        if value > context.allocations.limit:
            what = f"asks for a heap of {value:,} bytes, which is more than the simulator's memory"
            raise Misuse(what, Code.MemoryAllocation, "Raise the limit with --memory.")
        context.machine.services.heap_bytes = value
        context.repeats.forget()
    context.limits[limit] = value


@api("cudaDeviceGetLimit")
def get_limit(context: Context, result: Word, limit: int) -> None:
    context.host.put(result, "Q", (_DEFAULT_LIMITS | context.limits).get(limit, 0))


@api("cudaDeviceReset", "cudaThreadExit", waits=True)
def reset(context: Context) -> None:
    for allocation in context.allocations.live():
        if allocation.kind != Kind.VARIABLE and allocation.address not in context.symbols:
            context.allocations.free(allocation, context.request.trace)
    for table in (context.arrays, context.handles, context.registered, context.mirrors):
        table.clear()
    context.fault, context.fault_is_known = None, False


@api("null_argument", handwritten=True)
def null_argument(context: Context, name: Word, length: Word) -> None:
    context.request = context.request._replace(name=context.host.text(name, length))
    raise Misuse("is given a null pointer")


@api("crashed", handwritten=True)
def crashed(context: Context, is_no_address: int, address: Word) -> None:
    """The device's addresses are none that a host can have, and x86 then keeps the address back."""
    context.crash = context.at(context.request.trace)
    allocation = context.allocations.find(address)
    if allocation and allocation.is_shared:
        context.crash += f", using {context.describe(allocation)}"
    elif allocation or (is_no_address and context.allocations.used):
        context.crash += ", probably by using device memory on the host; copy it with cudaMemcpy"
