"""A simulated device's memory, as the host sees it."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.errors import SimulatorError, Unsupported
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.ptx.parser import Module, Variable, initial_bytes
from gpu_lab._ptxsim.textures import Texture


@dataclass(frozen=True)
class Label:
    """What findings call an allocation. With a `width`, in pixels, it is an image."""

    name: str
    element_size: int = 1
    width: int | None = None
    channels: int = 1


class Storage:
    """Bytes, and what the checks know of each. Pages that are never touched cost nothing."""

    def __init__(
        self,
        space: int,
        size: int,
        copies: int = 1,
        backing: np.ndarray | None = None,
        keeps_poison: bool = False,
    ) -> None:
        self.space, self.size = space, size
        self.label: Label | None = None
        self.variable: Variable | None = None
        self.data = np.zeros(size * copies, np.uint8) if backing is None else backing
        self.written = np.zeros(size * copies, np.uint8)
        self._origins = np.empty(size * copies, np.int64) if keeps_poison else None
        if backing is not None:
            self.written[:] = 1

    def initialize(self, initial: bytes) -> None:
        self.data[: len(initial)] = np.frombuffer(initial, np.uint8)
        self.written[:] = 1

    def region(self, base: int) -> tuple[Any, ...]:
        """Its row of the engine's table."""
        data, written = self.data.ctypes.data, self.written.ctypes.data
        origins = 0 if self._origins is None else self._origins.ctypes.data
        return self.space, base, self.size, data, written, origins, 0, 0, 0, 0


class Memory:
    """Allocations and modules' variables. Any address inside one will do for a copy."""

    def __init__(self) -> None:
        self._regions = np.zeros(layout.VARIABLE_ROWS + layout.FIRST_ALLOCATION + 16, layout.REGION)
        self._allocations: dict[int, Storage] = {}
        self._allocated = layout.FIRST_ALLOCATION
        self._variables: dict[Variable, int] = {}

    def allocate(
        self,
        nbytes: int,
        label: Label | None = None,
        backing: np.ndarray | None = None,
        address: int = 0,
    ) -> int:
        """The address of `nbytes` bytes that count as never written.

        `backing` is the caller's own array of that many bytes, which kernels then use in place.
        Its owner may write to it unseen, so all of it counts as written. It may also choose the
        `address`, to match a host's: a free multiple of 2**ALLOCATION_SHIFT below 2**48.
        """
        if backing is not None:
            if backing.nbytes != nbytes or not (backing.flags.c_contiguous and backing.flags["W"]):
                raise SimulatorError(f"The backing must be {nbytes} contiguous, writable bytes.")
            backing = backing.reshape(-1).view(np.uint8)
        storage = Storage(layout.GLOBAL, nbytes, backing=backing)
        storage.label = label
        return self._add(storage, address)

    @property
    def regions(self) -> np.ndarray:
        """The engine's table of memory. An allocation may move it."""
        return self._regions

    def create_texture(self, texture: Texture) -> int:
        """A texture object, which also serves as a surface object."""
        descriptor = texture.descriptor()
        storage = Storage(layout.CONSTANT, descriptor.size, backing=descriptor.copy())
        storage.label = Label("a texture object")
        return self._add(storage)

    def destroy_texture(self, handle: int) -> None:
        self.free(handle)

    def label(self, address: int, label: Label | None) -> None:
        """Rename the allocation that holds an address, as each kernel has its own name for it."""
        self._find(address, 0)[0].label = label

    def free(self, address: int) -> None:
        """Give an allocation back. Its addresses are never used again."""
        if address in self._variables.values() or self._allocations.pop(address, None) is None:
            raise SimulatorError(f"Address {address:#x} cannot be freed: it is not allocated.")
        self._regions[layout.VARIABLE_ROWS + (address >> layout.ALLOCATION_SHIFT)] = 0

    def variable(self, module: Module, name: str) -> tuple[int, int]:
        """The address and size of a `__constant__` or `__device__` variable, mangled or not."""
        kept = [each for each in module.variables.values() if each.space in ("const", "global")]
        found = [each for each in kept if each.name == name] or [
            each for each in kept if demangle(each.name) == name
        ]
        if not found:
            raise SimulatorError(f"There is no __constant__ or __device__ variable {name}.")
        return self.address_of(module, found[0]), found[0].size

    def address_of(self, module: Module, variable: Variable) -> int:
        """Where one of a module's variables lives, from its first use on."""

        def named(name: str) -> int:
            other = module.variables.get(name)
            return self.address_of(module, other) if other else module.function_address(name)

        if variable not in self._variables:
            storage = Storage(layout.SPACES[variable.space], variable.size)
            storage.variable = variable
            self._variables[variable] = self._add(storage)
            if variable.initial or variable.space == "global":  # C++ clears a `__device__` one
                with suppress(Unsupported):  # the address of what another file defines
                    storage.initialize(initial_bytes(variable, named))
        return self._variables[variable]

    def allocation(self, address: int) -> Storage | None:
        """The one that starts at an address."""
        return self._allocations.get(address)

    def addresses(self) -> list[int]:
        """Where each allocation starts."""
        return list(self._allocations)

    def move_variable(self, module: Module, name: str, address: int) -> None:
        """Keep a variable, with its value, in an allocation of its size, as if `__managed__`."""
        self.copy(address, *self.variable(module, name))
        self._variables[module.variables[name]] = address
        self._find(address, 0)[0].variable = module.variables[name]

    def write(self, address: int, data: np.ndarray) -> None:
        """Copy an array's bytes to the device."""
        storage, span = self._find(address, data.nbytes)
        storage.data[span] = np.ascontiguousarray(data).reshape(-1).view(np.uint8)
        storage.written[span] = 1

    def fill(self, address: int, byte: int, nbytes: int) -> None:
        storage, span = self._find(address, nbytes)
        storage.data[span] = byte & 255
        storage.written[span] = 1

    def copy(self, destination: int, source: int, nbytes: int) -> None:
        """Copy within the device. What was never written stays so in its new place."""
        (to, there), (origin, here) = self._find(destination, nbytes), self._find(source, nbytes)
        to.data[there] = origin.data[here]
        to.written[there] = origin.written[here]

    def read(self, address: int, nbytes: int, *, strict: bool = True) -> np.ndarray:
        """Copy bytes from the device. If `strict`, every one of them must have been written."""
        storage, span = self._find(address, nbytes)
        if strict and (missing := self.unwritten(address, nbytes)).any():
            raise SimulatorError(
                f"A copy reads memory that was never written: byte {span.start + missing.argmax()} "
                f"of a global allocation ({storage.size} bytes)."
            )
        return storage.data[span].copy()

    def unwritten(self, address: int, nbytes: int) -> np.ndarray:
        """For each byte, whether nothing has written it."""
        storage, span = self._find(address, nbytes)
        return storage.written[span] == 0

    def digest(self) -> bytes:
        """Of all that a launch can see. Two that are equal mean that memory is the same."""
        digest = hashlib.sha256(str(self._allocated).encode())
        for address, storage in self._allocations.items():
            digest.update(f"{address} {storage.size}".encode())
            digest.update(storage.data.data)
            digest.update(storage.written.data)
        return digest.digest()

    def _add(self, storage: Storage, address: int = 0) -> int:
        if not address:
            self._allocated += 1
            address = self._allocated << layout.ALLOCATION_SHIFT
        row = layout.VARIABLE_ROWS + (address >> layout.ALLOCATION_SHIFT)
        if row == len(self._regions):
            self._regions = np.concatenate([self._regions, np.zeros_like(self._regions)])
        self._regions[row] = storage.region(address)
        self._allocations[address] = storage
        return address

    def _find(self, address: int, nbytes: int) -> tuple[Storage, slice]:
        offset = address % (1 << layout.ALLOCATION_SHIFT)
        storage = self._allocations.get(address - offset)
        if storage is None or not 0 <= nbytes <= storage.size - offset:
            raise SimulatorError(f"A copy of {nbytes} bytes at {address:#x} is out of bounds.")
        return storage, slice(offset, offset + nbytes)
