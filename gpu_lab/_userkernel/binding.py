"""A user's file standing in for an operation, on any device."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.device import (
    Device,
    DeviceArray,
    Handle,
    Launch,
    Naming,
    Packed,
    Sampling,
)
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Shape
from gpu_lab._model.parameters import Integer
from gpu_lab._ptxsim import parse
from gpu_lab._runtime.pipeline import Step
from gpu_lab._userkernel.compiler import UserFile, compile_file
from gpu_lab._userkernel.declarations import Declared, Kernel
from gpu_lab._userkernel.given import default_values, operation_values, parse_args
from gpu_lab._userkernel.roles import Role, buffer_named, key, roles_of
from gpu_lab._userkernel.textures import is_texture
from gpu_lab._userkernel.values import elements, packed, variable_bytes

LEAST_SCRATCH = 1024  # elements: room for a histogram, however small the image
_SUFFIXES = "", "x", "y", "width", "height"  # of an operation's parameter: a pair, or a matrix
DEFAULT_THREADS = {1: (256, 1), 2: (16, 16)}  # by the grid's dimensions


def bind(
    step: Step, source: Any, entry: Any = None, arg: Any = None, grid: Any = None, shared: Any = 0
) -> "Binding":
    """Compile `source`, a path or text, to stand in for `step`. The rest are the flags' values."""
    entries = [entry] if isinstance(entry, str) else list(entry or ())
    given, blocks = parse_args(arg or {}), None if grid is None else dimensions("grid", grid)
    shared_bytes = Integer(0, 2**31).check("shared", shared or 0)
    return Binding(compile_file(source, entries), step, given, blocks, shared_bytes)


def dimensions(name: str, given: Any) -> tuple[int, int, int]:
    """From a number, up to three of them, or text such as "8x4"."""
    side = Integer(1, 2**31 - 1)
    if isinstance(given, str):
        given = [side.parse(name, part) for part in re.split("[xX×,]", given)]
    sides = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if not 1 <= len(sides) <= 3:
        raise ArgumentError(f"{name} takes one to three numbers, not {len(sides)}.")
    x, y, z = (side.check(name, each) for each in [*sides, 1, 1][:3])
    return x, y, z


class Prepared(NamedTuple):
    """One image's launches, with the memory that must outlive them."""

    launches: list[Launch]
    memory: "_Memory"


class Binding:
    """`roles` has, for each of the file's kernels, the parameters that need no given value."""

    def __init__(
        self,
        file: UserFile,
        step: Step,
        given: dict[str, Any],
        grid: tuple[int, int, int] | None,
        shared_bytes: int,
    ) -> None:
        self.file, self.step, self.grid, self.shared_bytes = file, step, grid, shared_bytes
        self.blocks: int | None = None  # the most in a grid
        self.given = {key(name): value for name, value in given.items()}
        self.variables = dict(self._variables(given))
        own = [key(name) + axis for name in step.operation.parameters for axis in _SUFFIXES]
        taken, last = {*self.given, *own}, file.kernels[-1]
        self.roles = {each: roles_of(each, taken, each is last) for each in file.kernels}

    def but(self, step: Step | None = None, blocks: int | None = None) -> "Binding":
        """The same, with other values for the operation or with a limit on blocks."""
        other = copy.copy(self)
        other.step, other.blocks, other._settled = step or self.step, blocks, self._settled
        return other

    def run(
        self,
        device: Device,
        images: DeviceArray,
        out: DeviceArray,
        threads: tuple[int, int] | None = None,
    ) -> None:
        """Queue the kernels for each image of a batch, K×H×W×C, with fresh scratch for each."""
        for launches, memory in self.prepare(device, images, out, threads):
            for launch in launches:
                device.launch(launch)
            if memory.texture:
                device.wait()  # a texture must outlive its kernels

    def prepare(
        self, device: Device, images: DeviceArray, out: DeviceArray, threads: tuple[int, int] | None
    ) -> Iterator[Prepared]:
        """All of `run` but the launches: constants, scratch and textures."""
        source = Shape.of(images.shape)
        if images.dtype != np.uint8:
            raise ArgumentError(f"A kernel of your own gets 8-bit images, not {images.dtype}.")
        stage = self.step.stage(source)
        result = stage.result
        if (wanted := self.channels) not in (None, source.channels):
            raise ArgumentError(
                f"{self.file.source.name} takes pixels of {wanted} bytes, but the image's have "
                f"{source.channels}; give it such an image, or take unsigned char* and channels."
            )
        values = operation_values(self.step, stage.plan) | self.given
        for symbol, data in self.variables.items():
            device.set_variable(self.file.program, symbol, data)
        for index in range(images.shape[0]):
            memory = _Memory(device, self._scratch_sizes(), source, result)
            memory.images[Role.IMAGE] = images.address + index * math.prod(source), source
            memory.images[Role.RESULT] = out.address + index * math.prod(result), result
            if any(map(is_texture, self.having(Role.IMAGE))):
                memory.texture = self._texture(device, images, index)
            launches = [self._launch(each, memory, values, threads) for each in self.file.kernels]
            yield Prepared(launches, memory)

    def having(self, role: Role) -> list[Declared]:
        """The parameters with this role, of all the kernels."""
        return [each for roles in self.roles.values() for each in roles if roles[each] is role]

    @property
    def channels(self) -> int | None:
        """What the type of the image's pointer demands, as `uchar3` does."""
        sizes = (_element_size(each) for each in self.having(Role.IMAGE))
        return next((size for size in sizes if size > 1), None)

    def why_no_result(self) -> str | None:
        if self.having(Role.RESULT):
            return None
        for each in self.having(Role.SCRATCH):
            if buffer_named(each.name) is Role.RESULT:
                return f"{each} is scratch, since images are bytes; make it unsigned char*."
        return "No parameter takes the result; add unsigned char* out, apart from the input."

    def grid_dimensions(self, kernel: Kernel) -> int:
        """2 if it reads a y index."""
        functions = parse(self.file.program.ptx(DEFAULT_ARCH)).functions
        reached = [kernel.symbol]
        for name in reached:
            reached += [f for f in functions if f not in reached and f in functions[name].body]
        code = "".join(functions[name].body for name in reached)
        # A thread's rank in its block, as cooperative groups give it, is made of all three.
        return 1 + ("%ctaid.y" in code or ("%tid.y" in code and "%tid.z" not in code))

    @cached_property
    def _settled(self) -> dict[Kernel, tuple[int, dict[str, Any]]]:
        """Each kernel's grid dimensions and default values, which are too slow for a timed call."""
        return {
            each: (self.grid_dimensions(each), default_values(each, self.file.source))
            for each in self.file.kernels
        }

    def _texture(self, device: Device, images: DeviceArray, index: int) -> Handle:
        """Point sampling, with the edge repeated. A kernel that reads floats gets 0..1."""
        shape = images.shape[1:]
        if shape[2] == 3:
            raise ArgumentError(
                "A texture has 1, 2 or 4 channels, but the image has 3; use --gray."
            )
        texels = replace(images, address=images.address + index * math.prod(shape), shape=shape)
        reads_floats = re.search(r"\btex\.\S*\.v4\.f32", self.file.program.ptx(DEFAULT_ARCH))
        return device.texture(texels, Sampling(normalized_read=bool(reads_floats)))

    def _launch(
        self, kernel: Kernel, memory: "_Memory", values: dict[str, Any], threads: Any
    ) -> Launch:
        dimensions, defaults = self._settled[kernel]
        values = defaults | values
        args: list[Packed] = []
        namings = []
        for each in kernel.parameters:
            value = self.roles[kernel].get(each) or values.get(key(each.name))
            if value is None:
                raise _unbound(kernel, each)
            try:
                if memory.texture and is_texture(each):
                    args.append(np.uint64(memory.texture.value))
                elif each.type.target:
                    namings.append(memory.pointer(each, value))
                    args.append(np.uint64(namings[-1].address))
                else:
                    number = memory.sizes[value] if isinstance(value, Role) else value
                    args.append(packed(each, number))
            except TypeError as error:
                raise ArgumentError(f"In {kernel.name}, {error}") from None
        x, y = threads or DEFAULT_THREADS[dimensions]
        width, height, _ = memory.result
        if dimensions == 2:
            grid = ceil_div(width, x), ceil_div(height, y), 1
        else:
            x, y, grid = x * y, 1, (ceil_div(width * height, x * y), 1, 1)
        shape = _limited(self.grid or grid, self.blocks), (x, y, 1)
        program = self.file.program
        return Launch(program, kernel.symbol, *shape, args, self.shared_bytes, tuple(namings))

    def _scratch_sizes(self) -> dict[str, int]:
        """The bytes of an element, for each name: the most that any kernel has it as."""
        buffers = sorted(self.having(Role.SCRATCH), key=_element_size)
        return {key(each.name): _element_size(each) for each in buffers}

    def _variables(self, given: dict[str, Any]) -> list[tuple[str, np.ndarray]]:
        file, found = self.file, []
        variables = {key(each.name.rpartition("::")[2]): each.name for each in file.variables}
        parameters = {key(p.name): p.name for kernel in file.kernels for p in kernel.parameters}
        for name, value in given.items():
            if key(name) in variables:
                try:
                    found.append(variable_bytes(file.variables, variables[key(name)], value))
                except TypeError as error:
                    raise ArgumentError(str(error)) from None
            elif key(name) not in parameters:
                raise ArgumentError(
                    f"{file.source.name} has no parameter or __constant__ variable {name} for "
                    f"--arg; it has {', '.join((parameters | variables).values())}."
                )
        return found


class _Memory:
    """What one image's kernels point to."""

    def __init__(
        self, device: Device, scratch: dict[str, int], source: Shape, result: Shape
    ) -> None:
        self.device, self.result = device, result
        self.images: dict[Role, tuple[int, Shape]] = {}
        self.texture: Handle | None = None
        length = max(math.prod(source), math.prod(result), LEAST_SCRATCH)
        self.buffers = {k: device.zeros((length * size,), np.uint8) for k, size in scratch.items()}
        self.sizes = {
            Role.WIDTH: source.width,
            Role.HEIGHT: source.height,
            Role.CHANNELS: source.channels,
            Role.SAMPLES: math.prod(source),
            Role.OUT_WIDTH: result.width,
            Role.OUT_HEIGHT: result.height,
        }

    def pointer(self, parameter: Declared, value: Any) -> Naming:
        name, size = parameter.name, _element_size(parameter)
        if value is Role.IMAGE or value is Role.RESULT:
            address, shape = self.images[value]
            return Naming(address, name, size, shape.width, shape.channels)
        if key(name) not in self.buffers:
            assert parameter.type.target
            data = elements(str(parameter), parameter.type.target, value)
            is_const = parameter.type.target.is_const
            self.buffers[key(name)] = (self.device.table if is_const else self.device.upload)(data)
        return Naming(self.buffers[key(name)].address, name, size)


def _limited(grid: tuple[int, int, int], blocks: int | None) -> tuple[int, int, int]:
    """Whole rows of blocks, as far as the limit allows."""
    if blocks is None:
        return grid
    x = min(grid[0], blocks)
    y = min(grid[1], blocks // x)
    return x, y, min(grid[2], blocks // (x * y))


def _element_size(pointer: Declared) -> int:
    return max(pointer.type.target.dtype.itemsize, 1) if pointer.type.target else 0


def _unbound(kernel: Kernel, parameter: Declared) -> ArgumentError:
    name = parameter.name
    if parameter.type.target:
        remedy = f"give --arg {name}=1,2,1, or name it in, out or tmp"
    elif parameter.type.dtype.names:
        remedy = f"give --arg {name}={','.join(parameter.type.dtype.names).upper()}"
    else:
        remedy = f"give --arg {name}=VALUE, where VALUE is a number or a size such as width"
    return ArgumentError(
        f"Nothing is known for the parameter {parameter} of {kernel.name}; {remedy}."
    )
