"""A caller's arguments, checked against a kernel's signature and taken to the device and back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.card import CudaDevice, as_cupy
from gpu_lab._backends.cuda.device import Device, DeviceArray, Handle, Naming, Packed
from gpu_lab._backends.cuda.resident import is_on_gpu
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import describe
from gpu_lab._userkernel.declarations import Declared, Kernel
from gpu_lab._userkernel.textures import is_texture, texture_for
from gpu_lab._userkernel.values import packed


@dataclass
class _Pointer:
    index: int
    parameter: Declared
    array: Any  # the caller's
    host: np.ndarray  # the same if that is NumPy's and contiguous, else a copy

    @property
    def start(self) -> int:
        return int(self.host.ctypes.data)

    @property
    def bytes(self) -> np.ndarray:
        return self.host.reshape(-1, order="A").view(np.uint8)


@dataclass
class _Span:
    """Arrays that overlap on the host, and so must on the device."""

    start: int
    end: int
    pointers: list[_Pointer] = field(default_factory=list)

    def part(self, pointer: _Pointer) -> slice:
        return slice(pointer.start - self.start, pointer.start - self.start + pointer.host.nbytes)


class Arguments:
    def __init__(self, device: Device, kernel: Kernel, args: Sequence[Any]) -> None:
        signature = f"{kernel.name}({', '.join(map(str, kernel.parameters))})"
        if not isinstance(args, tuple | list):
            raise TypeError(f"args must be a tuple of the arguments of {signature}.")
        if len(args) != len(kernel.parameters):
            count = len(kernel.parameters)
            raise TypeError(f"{signature} takes {count} arguments, but {len(args)} were given.")
        self.device = device
        self.packed: list[Packed] = [np.uint64(0)] * len(args)
        self.namings: tuple[Naming, ...] = ()
        self._uploaded: list[tuple[_Span, DeviceArray]] = []
        self._textures: list[Handle] = []
        pointers, hosts = [], {}
        for index, (parameter, value) in enumerate(zip(kernel.parameters, args, strict=True)):
            if is_texture(parameter):
                is_cupy_s = isinstance(device, CudaDevice) and hasattr(value, "ResDesc")
                made = (
                    Handle(value.ptr, value) if is_cupy_s else texture_for(device, parameter, value)
                )
                self._textures.append(made)
                self.packed[index] = np.uint64(made.value)
            elif parameter.type.target is None:
                self.packed[index] = packed(parameter, value)
            elif value is not None:
                array = _checked(parameter, as_cupy(value) if is_on_gpu(value) else value)
                if is_on_gpu(array) and isinstance(device, CudaDevice):
                    self.packed[index] = np.uint64(array.data.ptr)
                elif array.size:
                    if id(value) not in hosts:
                        hosts[id(value)] = _contiguous(array)
                    pointers.append(_Pointer(index, parameter, array, hosts[id(value)]))
        for span in _spans(pointers):
            self._upload(span)

    def _upload(self, span: _Span) -> None:
        data = np.empty(span.end - span.start, np.uint8)
        for each in span.pointers:
            data[span.part(each)] = each.bytes
        memory = self.device.upload(data)
        self._uploaded.append((span, memory))
        for each in span.pointers:
            self.packed[each.index] = np.uint64(memory.address + span.part(each).start)
        first = span.pointers[0].parameter
        size = first.type.target.dtype.itemsize if first.type.target else 1
        self.namings += (Naming(memory.address, first.name, max(size, 1)),)

    def write_back(self) -> None:
        for span, memory in self._uploaded:
            data = np.empty(memory.shape, np.uint8)
            self.device.download(memory, data)
            for each in span.pointers:
                if np.array_equal(new := data[span.part(each)], each.bytes):
                    continue
                if isinstance(each.array, np.ndarray) and not each.array.flags.writeable:
                    name = each.parameter.name
                    raise ArgumentError(f"The kernel writes to {name}, which is read-only.")
                each.bytes[:] = new
                if is_on_gpu(each.array):
                    each.array.set(each.host)
                elif each.host is not each.array:
                    each.array[...] = each.host


def _checked(parameter: Declared, array: Any) -> Any:
    if not isinstance(array, np.ndarray) and not is_on_gpu(array):
        raise TypeError(f"{parameter} takes a NumPy or CuPy array, not {describe(array)}.")
    if is_on_gpu(array) and not (array.flags.c_contiguous or array.flags.f_contiguous):
        raise ArgumentError(f"{parameter.name} is not contiguous; use cupy.ascontiguousarray.")
    target, given = parameter.type.target, array.dtype
    assert target is not None
    scalar, size = target.scalar, target.dtype.base.itemsize
    if given.hasobject or not given.isnative:
        fits = False
    elif scalar is None or given.kind == "V":
        fits = size == 0 or given.itemsize == size or given == np.uint8
    elif given.kind == "c":
        fits = scalar.kind == "f" and given.itemsize == size == 2 * scalar.itemsize
    else:  # plain `char` has no sign of its own
        is_char = target.spelling.removeprefix("const ") == "char"
        fits = given == scalar or (is_char and given.itemsize == 1)
    if not fits:
        wanted = f"elements of {size} bytes" if scalar is None else scalar
        raise TypeError(f"{parameter} takes an array of {wanted}, not of {given}.")
    return array


def _contiguous(array: Any) -> np.ndarray:
    """A kernel sees memory as it lies, so Fortran's order stays."""
    if is_on_gpu(array):
        return np.asarray(array.get(order="A"))
    return array if array.flags.forc else array.copy()


def _spans(pointers: list[_Pointer]) -> list[_Span]:
    spans: list[_Span] = []
    for each in sorted(pointers, key=lambda each: each.start):
        if not spans or each.start >= spans[-1].end:
            spans.append(_Span(each.start, each.start))
        spans[-1].end = max(spans[-1].end, each.start + each.host.nbytes)
        spans[-1].pointers.append(each)
    return spans
