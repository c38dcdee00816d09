"""A simulated device: its memory, and launches on it."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_lab._ptxsim import faults, layout
from gpu_lab._ptxsim.counts import Counts
from gpu_lab._ptxsim.engine import scheduler
from gpu_lab._ptxsim.engine.native import Fault
from gpu_lab._ptxsim.errors import SimulatorError
from gpu_lab._ptxsim.layout import WARP
from gpu_lab._ptxsim.limits import Dimensions, check_launch
from gpu_lab._ptxsim.ptx.linker import Program, link
from gpu_lab._ptxsim.ptx.parser import Module, Variable

_PAUSE_EVERY = 1_000_000  # warp instructions


class _Storage:
    """Bytes, and what the checks know of each. Pages that are never touched cost nothing."""

    def __init__(
        self, space: int, size: int, copies: int = 1, initial: bytes | None = None
    ) -> None:
        self.space, self.size = space, size
        self.data = np.zeros(size * copies, np.uint8)
        self.written = np.zeros(size * copies, np.uint8)
        can_race = space in (layout.GLOBAL, layout.SHARED)
        self.stamps = [np.zeros(size * can_race, np.int64) for _ in range(layout.ACCESS_KINDS)]
        if initial is not None:
            self.data[: len(initial)] = np.frombuffer(initial, np.uint8)
            self.written[:] = 1

    def region(self, base: int) -> tuple[Any, ...]:
        data, written = self.data.ctypes.data, self.written.ctypes.data
        return self.space, base, self.size, data, written, [s.ctypes.data for s in self.stamps], 0


class Machine:
    """One device, for one thread at a time.

    Instructions such as `sqrt.approx` give the rounded result plus `approximation_error` units in
    the last place, so a kernel can be shown not to depend on bits that GPUs do not promise.
    """

    def __init__(self, approximation_error: int = 0) -> None:
        self.approximation_error = approximation_error
        self._regions = np.zeros(layout.VARIABLE_ROWS + 16, layout.REGION)
        self._allocations: dict[int, _Storage] = {}
        self._allocated = 0
        self._module_variables: dict[Variable, _Storage] = {}
        self._executed: dict[tuple[Module, str], np.ndarray] = {}
        self._clock = 0

    def allocate(self, nbytes: int) -> int:
        """The address of `nbytes` bytes that count as never written."""
        storage = _Storage(layout.GLOBAL, nbytes)
        self._allocated += 1
        row, address = (
            layout.VARIABLE_ROWS + self._allocated,
            self._allocated << layout.ALLOCATION_SHIFT,
        )
        if row == len(self._regions):
            self._regions = np.concatenate([self._regions, np.zeros_like(self._regions)])
        self._regions[row] = storage.region(address)
        self._allocations[address] = storage
        return address

    def free(self, address: int) -> None:
        """Give an allocation back. Its addresses are never used again."""
        if self._allocations.pop(address, None) is None:
            raise SimulatorError(f"Address {address:#x} cannot be freed: it is not allocated.")
        self._regions[layout.VARIABLE_ROWS + (address >> layout.ALLOCATION_SHIFT)] = 0

    def write(self, address: int, data: np.ndarray) -> None:
        """Copy an array's bytes to the device."""
        storage, span = self._find(address, data.nbytes)
        storage.data[span] = np.ascontiguousarray(data).reshape(-1).view(np.uint8)
        storage.written[span] = 1

    def read(self, address: int, nbytes: int) -> np.ndarray:
        """Copy bytes from the device. Every one of them must have been written."""
        storage, span = self._find(address, nbytes)
        if not storage.written[span].all():
            first = span.start + int(storage.written[span].argmin())
            raise SimulatorError(
                f"A copy reads memory that was never written: byte {first} of a global allocation "
                f"({storage.size} bytes)."
            )
        return storage.data[span].copy()

    def launch(
        self,
        module: Module,
        name: str,
        grid: Dimensions,
        block: Dimensions,
        args: Sequence[bytes],
        shared_bytes: int = 0,
    ) -> Counts:
        """Run a kernel to its end. `args` holds the bytes of each parameter."""
        check_launch(module, name, grid, block, args, shared_bytes)
        program, threads = link(module, name), math.prod(block)
        variables = self._place_variables(program, args, threads, shared_bytes)
        registers = self._registers(program, grid, block, shared_bytes)
        warps = np.zeros(len(registers), layout.WARP_STATE)
        executed = np.zeros(len(program.code), np.int64)
        states = np.zeros(1, layout.STATE)
        state: Any = states[0]
        state["grid_x"], state["grid_y"], state["blocks"] = grid[0], grid[1], math.prod(grid)
        state["threads"], state["variables"] = threads, len(variables)
        state["clock"] = state["launch_time"] = self._clock + 1
        try:
            while state["block"] < state["blocks"]:
                state["pause_at"] = state["warp_instructions"] + _PAUSE_EVERY
                scheduler.run(states, warps, self._regions, registers, program.code, executed)
        except Fault:
            message = faults.describe(program, state, self._regions, grid, block)
            raise SimulatorError(message) from None
        finally:
            self._clock = int(state["clock"])
            self._regions[1 : len(variables) + 1] = 0
        self._executed[module, name] = self._executed.get((module, name), 0) + executed
        state["instructions"] = executed.sum()
        return Counts(*(int(state[counter]) for counter in layout.COUNTERS))

    def instructions_by_line(self) -> Counter[str]:
        """The instructions of all launches so far, by the innermost source line they came from."""
        lines: Counter[str] = Counter()
        for (module, name), executed in self._executed.items():
            statements = link(module, name).statements
            for index in np.flatnonzero(executed):
                lines[module.describe(statements[index].positions[:1])] += int(executed[index])
        return lines

    def _find(self, address: int, nbytes: int) -> tuple[_Storage, slice]:
        offset = address % (1 << layout.ALLOCATION_SHIFT)
        storage = self._allocations.get(address - offset)
        if storage is None or not 0 <= nbytes <= storage.size - offset:
            raise SimulatorError(f"A copy of {nbytes} bytes at {address:#x} is out of bounds.")
        return storage, slice(offset, offset + nbytes)

    def _place_variables(
        self, program: Program, args: Sequence[bytes], threads: int, shared_bytes: int
    ) -> list[_Storage]:
        placed = []
        for index, (variable, address) in enumerate(program.variables.items()):
            space = layout.SPACES[variable.space]
            if space == layout.PARAMETER:
                storage = _Storage(space, variable.size, initial=args[index])
            elif space == layout.SHARED:
                storage = _Storage(space, variable.size or shared_bytes)
            elif space == layout.LOCAL:
                storage = _Storage(space, variable.size, copies=threads)
            else:
                storage = _Storage(space, variable.size, initial=program.initial_values[variable])
                if space == layout.GLOBAL:  # it keeps its value from launch to launch
                    storage = self._module_variables.setdefault(variable, storage)
            self._regions[index + 1] = storage.region(address)
            placed.append(storage)
        return placed

    def _registers(
        self, program: Program, grid: Dimensions, block: Dimensions, shared_bytes: int
    ) -> np.ndarray:
        warps = -(-math.prod(block) // WARP)
        thread = np.arange(warps * WARP).reshape(warps, WARP)
        lane = thread % WARP
        bit = 1 << lane
        special: dict[str, Any] = {
            "%tid.x": thread % block[0],
            "%tid.y": thread // block[0] % block[1],
            "%tid.z": thread // (block[0] * block[1]),
            **{f"%ntid.{axis}": side for axis, side in zip("xyz", block, strict=True)},
            **{f"%nctaid.{axis}": side for axis, side in zip("xyz", grid, strict=True)},
            "%laneid": lane,
            "%warpid": thread // WARP,
            "%dynamic_smem_size": shared_bytes,
            "%approximation_error": self.approximation_error,
            "%lanemask_eq": bit,
            "%lanemask_lt": bit - 1,
            "%lanemask_le": 2 * bit - 1,
            "%lanemask_gt": -2 * bit,
            "%lanemask_ge": -bit,
        }
        registers = np.zeros((warps, program.register_rows, WARP), np.int64)
        for name, value in special.items():
            registers[:, layout.SPECIAL_REGISTERS.index(name)] = value
        registers[:, program.constant_rows] = program.constants[:, None]
        return registers
