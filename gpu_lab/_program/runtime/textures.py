"""Arrays, and the texture and surface objects that read them or plain memory."""

import math
from dataclasses import replace

from gpu_lab._program.runtime.allocations import Kind
from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Array, Context, Handle
from gpu_lab._program.runtime.copies import array_of
from gpu_lab._program.runtime.memory import within
from gpu_lab._ptxsim import Texture

PITCH_ALIGNMENT = 32
MAX_SIDES = ((131072,), (131072, 65536), (16384, 16384, 16384))  # of an array, by its dimensions
_ARRAY, _MIPMAPPED, _LINEAR, _PITCHED = range(4)  # cudaResourceType
_LAYERED, _CUBEMAP = 1, 4  # an array's flags
_ELEMENTS = ("int", "uint", "float")  # by cudaChannelFormatKind
_ADDRESS_MODES = ("wrap", "clamp", "mirror", "border")


@api("cudaMallocArray")
def malloc_array(
    context: Context, result: Word, format: Word, width: Word, height: Word, flags: int
) -> None:
    malloc_3d_array(context, result, format, width, height, 0, flags)


@api("cudaMalloc3DArray", handwritten=True)
def malloc_3d_array(
    context: Context, result: Word, format: Word, width: Word, height: Word, depth: Word, flags: int
) -> None:
    if flags & _CUBEMAP:
        raise Misuse("asks for a cubemap, which the simulator does not have", Code.NotSupported)
    array = Array(context.host.get(format, "5i"), width, height, depth, flags)
    _element(array.format)
    sides = (width, height, depth)
    most = MAX_SIDES[2 if depth else 1 if height else 0]
    is_whole = width and (height or not depth or flags & _LAYERED)
    if not is_whole or any(side > limit for side, limit in zip(sides, most, strict=False)):
        raise Misuse(f"asks for the size {sides}, and an array has 1 to {most} texels")
    size = array.texel_bytes * math.prod(side or 1 for side in sides)
    address = context.allocate(Kind.ARRAY, size).address
    context.arrays[address] = array
    context.host.put(result, "Q", address)


@api("cudaGetChannelDesc")
def get_format(context: Context, result: Word, array: Word) -> None:
    context.host.put(result, "5i", *array_of(context, array).format)


@api("cudaArrayGetInfo")
def get_info(context: Context, format: Word, extent: Word, flags: Word, handle: Word) -> None:
    array = array_of(context, handle)
    if format:
        get_format(context, format, handle)
    if extent:
        context.host.put(extent, "3Q", array.width, array.height, array.depth)
    if flags:
        context.host.put(flags, "i", array.flags)


@api("cudaCreateTextureObject", handwritten=True)
def create_texture(
    context: Context,
    result: Word,
    resource: Word,
    modes: Word,
    linear: int,
    scaled: int,
    normalized: int,
    border: Word,
    is_exotic: int,
) -> None:
    if is_exotic:
        what = "asks for sRGB or a resource view, which the simulator does not have"
        raise Misuse(what, Code.NotSupported)
    texels = _texels(context, resource)
    numbers = context.host.get(modes, "3i")
    if not all(0 <= number < len(_ADDRESS_MODES) for number in numbers) or linear not in (0, 1):
        raise Misuse("is given modes that do not exist", hint="Zero the cudaTextureDesc first.")
    if scaled and texels.dtype in ("int32", "uint32"):
        raise Misuse("is to read 32-bit integers as normalized floats", Code.InvalidNormSetting)
    if linear and "int" in texels.dtype and not scaled:
        hint = "Use floats, or cudaReadModeNormalizedFloat."
        raise Misuse("is to filter integers linearly", Code.InvalidFilterSetting, hint)
    texture = replace(texels, normalized_read=bool(scaled))
    if context.host.get(resource, "Q") != (_LINEAR,):  # which is fetched by index, never sampled
        texture = replace(
            texture,
            address_modes=tuple(_ADDRESS_MODES[number] for number in numbers),
            linear_filter=bool(linear),
            normalized_coords=bool(normalized),
            border_color=context.host.get(border, "4f"),
        )
    _create(context, result, texture)


@api("cudaCreateSurfaceObject", handwritten=True)
def create_surface(context: Context, result: Word, resource: Word) -> None:
    if context.host.get(resource, "Q") != (_ARRAY,):
        raise Misuse("is given a resource that is not an array")
    _create(context, result, _texels(context, resource))


@api("cudaDestroyTextureObject", "cudaDestroySurfaceObject")
def destroy(context: Context, texture: Word) -> None:
    if texture:
        if context.handles.get(texture) != Handle("texture"):
            raise Misuse("is given an object that was never created, or was destroyed")
        del context.handles[texture]
        context.machine.destroy_texture(texture)


def _create(context: Context, result: int, texture: Texture) -> None:
    handle = context.machine.create_texture(texture)
    context.handles[handle] = Handle("texture")
    context.host.put(result, "Q", handle)


def _texels(context: Context, resource: int) -> Texture:
    """From a `Resource` of standin/runtime.cpp."""
    kind, source, format, width, height, pitch = context.host.get(resource, "6Q")
    if kind == _ARRAY:
        array = array_of(context, source)
        return Texture(source, *_element(array.format), array.width, array.height, 0, array.depth)
    if kind not in (_LINEAR, _PITCHED):
        raise Misuse("is given a type of resource that the simulator lacks", Code.NotSupported)
    array = Array(context.host.get(format, "5i"), width, height, 0)
    element = _element(array.format)
    size = width if kind == _LINEAR else pitch * (height - 1) + width * array.texel_bytes
    if within(context, source, size, "is given") is None:
        raise Misuse("is given a pointer that is not to device memory")
    if pitch % PITCH_ALIGNMENT:
        what = f"is given a pitch of {pitch:,}, which is no multiple of {PITCH_ALIGNMENT}"
        raise Misuse(what, hint="Allocate the rows with cudaMallocPitch.")
    try:
        if kind == _LINEAR:
            return Texture(source, *element, width // array.texel_bytes, address_modes=("border",))
        return Texture(source, *element, width, height, pitch)
    except ValueError as error:
        raise Misuse(f"is refused: {error}") from None


def _element(format: tuple[int, ...]) -> tuple[str, int]:
    """The type and number of a texel's channels."""
    *bits, kind = format
    channels = 4 - bits.count(0)
    name = f"{_ELEMENTS[kind]}{bits[0]}" if 0 <= kind < len(_ELEMENTS) else "float8"
    is_even = channels in (1, 2, 4) and bits[:channels] == [bits[0]] * channels
    if not is_even or bits[0] not in (8, 16, 32) or name == "float8":
        raise Misuse(
            f"is given channels of {tuple(bits)} bits",
            Code.InvalidChannelDescriptor,
            "A texel has 1, 2 or 4 equal channels: integers of 8, 16 or 32 bits, or floats.",
        )
    return name, channels
