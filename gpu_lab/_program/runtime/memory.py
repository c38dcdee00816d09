"""Allocating and freeing."""

from gpu_lab._base.arithmetic import round_up
from gpu_lab._program.runtime.allocations import Allocation, Kind
from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Context

PITCH_UNIT = 512
_UNREGISTERED, _HOST, _DEVICE, _MANAGED = range(4)  # cudaMemoryType
_FREED_BY = {
    Kind.DEVICE: "cudaFree",
    Kind.MANAGED: "cudaFree",
    Kind.PINNED: "cudaFreeHost",
    Kind.ARRAY: "cudaFreeArray",
}


@api("cudaMalloc", also_async=True)
def malloc(context: Context, result: Word, size: Word) -> None:
    _allocate(context, Kind.DEVICE, result, size)


@api("cudaMallocManaged")
def malloc_managed(context: Context, result: Word, size: Word) -> None:
    _allocate(context, Kind.MANAGED, result, size)


@api("cudaMallocHost", "cudaHostAlloc")
def malloc_host(context: Context, result: Word, size: Word) -> None:
    _allocate(context, Kind.PINNED, result, size)


@api("cudaMallocPitch")
def malloc_pitch(context: Context, result: Word, pitch: Word, width: Word, height: Word) -> None:
    context.host.put(pitch, "Q", round_up(width, PITCH_UNIT) % 2**64)
    malloc(context, result, round_up(width, PITCH_UNIT) * height)


@api("cudaMalloc3D", handwritten=True)
def malloc_3d(
    context: Context, result: Word, pitch: Word, width: Word, height: Word, depth: Word
) -> None:
    malloc_pitch(context, result, pitch, width, height * depth)


@api("cudaFree", waits=True, also_async=True)
@api("cudaFreeHost", "cudaFreeArray", waits=True)
def free(context: Context, pointer: Word) -> None:
    if not pointer:
        return
    allocation = context.allocations.find(pointer)
    if allocation is None:
        raise Misuse(f"is given {pointer:#x}, which CUDA did not allocate")
    if allocation.freed is not None:
        raise Misuse(f"is a double free: it is given {context.describe(allocation)}")
    owner = None if pointer in context.symbols else _FREED_BY.get(allocation.kind)
    if owner != context.request.name.removesuffix("Async"):
        hint = f"Free it with {owner}." if owner else ""
        raise Misuse(f"is given {context.describe(allocation)}", hint=hint)
    if offset := pointer - allocation.address:
        raise Misuse(f"is given byte {offset:,} of {context.describe(allocation)}, not its start")
    context.arrays.pop(pointer, None)
    context.allocations.free(allocation, context.request.trace)


@api("cudaMemGetInfo")
def get_info(context: Context, available: Word, total: Word) -> None:
    context.host.put(available, "Q", context.allocations.limit - context.allocations.used)
    context.host.put(total, "Q", context.allocations.limit)


@api("cudaMemPrefetchAsync", "cudaMemAdvise")
def advise(context: Context, pointer: Word, size: Word) -> None:
    allocation = within(context, pointer, size, "covers")
    if allocation is None or allocation.kind != Kind.MANAGED:
        raise Misuse("is given memory that is not managed", hint="Use cudaMallocManaged.")


@api("cudaHostRegister")
def register(context: Context, pointer: Word, size: Word) -> None:
    if not pointer or not size or context.allocations.find(pointer):
        raise Misuse("needs some bytes of the host's ordinary memory")
    if any(at < pointer + size and pointer < at + n for at, n in context.registered.items()):
        raise Misuse("is given memory that is registered", Code.HostMemoryAlreadyRegistered)
    context.registered[pointer] = size


@api("cudaHostUnregister")
def unregister(context: Context, pointer: Word) -> None:
    if context.registered.pop(pointer, None) is None:
        raise Misuse("is given memory that is not registered", Code.HostMemoryNotRegistered)
    if mirror := context.mirrors.pop(pointer, None):
        context.allocations.free(mirror, context.request.trace)


@api("cudaHostGetDevicePointer")
def get_device_pointer(context: Context, result: Word, pointer: Word) -> None:
    allocation = within(context, pointer, 0, "is given")
    on_device = pointer if allocation and allocation.is_shared else _mirrored(context, pointer)
    if not on_device:
        raise Misuse("is given memory that is neither pinned nor registered")
    context.host.put(result, "Q", on_device)


@api("cudaPointerGetAttributes", handwritten=True)
def get_attributes(context: Context, result: Word, pointer: Word) -> None:
    allocation = context.allocations.find(pointer)
    if allocation and allocation.freed is None:
        kind = {Kind.MANAGED: _MANAGED, Kind.PINNED: _HOST}.get(allocation.kind, _DEVICE)
        context.host.put(result, "3Q", kind, pointer, pointer * allocation.is_shared)
    else:
        on_device = _mirrored(context, pointer)
        context.host.put(result, "3Q", _HOST if on_device else _UNREGISTERED, on_device, pointer)


def within(context: Context, pointer: int, size: int, verb: str) -> Allocation | None:
    """The allocation that holds all of these bytes, or None for the host's ordinary memory."""
    allocation = context.allocations.find(pointer)
    if allocation is None:
        return None
    if allocation.freed is not None:
        raise Misuse(f"{verb} {context.describe(allocation)}")
    offset = pointer - allocation.address
    if not 0 <= offset <= allocation.size - size:
        start = f" from byte {offset:,} on" if offset else ""
        what = f"{verb} {size:,} bytes{start}, out of the bounds of {context.describe(allocation)}"
        raise Misuse(what, hint="Sizes are in bytes: compare this one with the allocation's.")
    return allocation


def _allocate(context: Context, kind: Kind, result: int, size: int) -> None:
    context.host.put(result, "Q", 0)
    if size:
        context.host.put(result, "Q", context.allocate(kind, size).address)


def _mirrored(context: Context, pointer: int) -> int:
    """Kernels use registered memory by way of a copy, which each launch brings up to date."""
    for start, size in context.registered.items():
        if start <= pointer < start + size:
            if start not in context.mirrors:
                context.mirrors[start] = context.allocate(Kind.MIRROR, size)
            return context.mirrors[start].address + pointer - start
    return 0
