"""The memory that a program holds or once held, and what a pointer points into."""

import mmap
import os
from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from gpu_lab._base.arithmetic import round_up
from gpu_lab._program.channel import Channel, Trace
from gpu_lab._program.runtime.calls import Code, Misuse
from gpu_lab._ptxsim import Machine
from gpu_lab._ptxsim.layout import ALLOCATION_SHIFT

MIB = 1 << 20
MAX_MEMORY = 1 << ALLOCATION_SHIFT - 2  # bytes; an allocation's addresses reach no further
# Memory that both sides see has one address for both, in a range that Linux leaves unused.
_SHARED_SLOTS = range(1, 1 << 46 - ALLOCATION_SHIFT)


class Kind(Enum):
    DEVICE = "device memory"
    MANAGED = "managed memory"
    PINNED = "pinned host memory"
    ARRAY = "a CUDA array"
    VARIABLE = "a variable on the device"
    MIRROR = "registered host memory"


@dataclass
class Allocation:
    kind: Kind
    address: int
    size: int
    made: Trace
    freed: Trace | None = None

    @property
    def is_shared(self) -> bool:
        return self.kind in (Kind.MANAGED, Kind.PINNED)


def slot(pointer: int) -> int:
    """A pointer belongs to the allocation that is nearest, even if it lies outside."""
    return pointer + (1 << ALLOCATION_SHIFT - 1) >> ALLOCATION_SHIFT


def could_be_the_hosts(pointer: int) -> bool:
    return 1 << 32 <= pointer < 1 << 48


class Allocations:
    """`file` is the one that the program maps to share memory. `limit` is on all kinds together."""

    def __init__(self, machine: Machine, host: Channel, file: int, limit: int) -> None:
        self._machine, self._host, self._file, self.limit = machine, host, file, limit
        self.used = 0
        self._by_slot: dict[int, Allocation] = {}
        self._free_slots = deque(_SHARED_SLOTS)
        self._stride = round_up(limit, MIB)
        self._shared: mmap.mmap | None = None

    def find(self, pointer: int) -> Allocation | None:
        return self._by_slot.get(slot(pointer))

    def live(self) -> list[Allocation]:
        return [each for each in self._by_slot.values() if each.freed is None]

    def add(self, kind: Kind, size: int, made: Trace) -> Allocation:
        if size > self.limit - self.used:
            raise Misuse(
                f"asks for {size:,} bytes, and {self.limit - self.used:,} of the simulator's "
                f"{self.limit // MIB:,} MiB are free",
                Code.MemoryAllocation,
                "Use a smaller input, or raise the limit with --memory.",
            )
        allocation = Allocation(kind, 0, size, made)
        try:
            allocation.address = (self._share if allocation.is_shared else self._machine.allocate)(
                size
            )
        except (MemoryError, OSError):
            what = f"asks for {size:,} bytes, which this machine cannot give with their checks"
            raise Misuse(what, Code.MemoryAllocation) from None
        self.used += size
        self._by_slot[slot(allocation.address)] = allocation
        return allocation

    def adopt(self, address: int, size: int) -> None:
        """Know of a module's variable."""
        self._by_slot.setdefault(slot(address), Allocation(Kind.VARIABLE, address, size, ()))

    def free(self, allocation: Allocation, where: Trace) -> None:
        self._machine.free(allocation.address)
        allocation.freed = where
        self.used -= allocation.size
        if self._shared and allocation.is_shared:
            number = slot(allocation.address)
            self._host.unmap(allocation.address, allocation.size)
            self._shared.madvise(mmap.MADV_REMOVE, number * self._stride, self._stride)
            self._free_slots.append(number)

    def _share(self, size: int) -> int:
        if self._shared is None:  # only the pages that are touched cost anything
            os.ftruncate(self._file, _SHARED_SLOTS.stop * self._stride)
            self._shared = mmap.mmap(self._file, 0)
        while self._free_slots:
            number = self._free_slots.popleft()
            address, offset = number << ALLOCATION_SHIFT, number * self._stride
            if self._host.map(address, size, offset):
                backing = np.frombuffer(self._shared, np.uint8, size, offset)
                return self._machine.allocate(size, backing=backing, address=address)
        raise Misuse(
            f"asks for more managed or pinned allocations at once than the simulator's "
            f"{len(_SHARED_SLOTS):,}",
            Code.MemoryAllocation,
        )
