"""A simulated device: its memory, and launches on it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpu_lab._ptxsim import faults, layout
from gpu_lab._ptxsim.counts import Counts, LineCounts
from gpu_lab._ptxsim.engine import scheduler
from gpu_lab._ptxsim.engine.native import Fault
from gpu_lab._ptxsim.findings import Finding, Outcome
from gpu_lab._ptxsim.layout import WARP
from gpu_lab._ptxsim.limits import Dimensions, check_launch
from gpu_lab._ptxsim.memory import Memory, Storage
from gpu_lab._ptxsim.ptx.linker import Program, link
from gpu_lab._ptxsim.ptx.parser import Module
from gpu_lab._ptxsim.services import Services, Stop

BUDGET = 20_000_000  # instructions of one thread, past which it is taken to be endless
_PAUSE_EVERY = 1_000_000  # warp instructions


class Machine(Memory):
    """One device, for one thread at a time.

    Instructions such as `sqrt.approx` give the rounded result plus `approximation_error` units in
    the last place, so a kernel can be shown not to depend on bits that GPUs do not promise.
    """

    def __init__(self, approximation_error: int = 0, budget: int | None = BUDGET) -> None:
        super().__init__()
        self.approximation_error = approximation_error
        self.budget = budget
        self._executed: dict[tuple[Module, str], np.ndarray] = {}
        self._clock = 0
        self.services = Services(self)

    def launch(
        self,
        module: Module,
        name: str,
        grid: Dimensions,
        block: Dimensions,
        args: Sequence[bytes],
        shared_bytes: int = 0,
        progress: Callable[[int, int], None] | None = None,
    ) -> Outcome:
        """Run a kernel. `args` holds the bytes of each parameter.

        `progress` is told now and then how many blocks are done, and how many there are.
        """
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
        places = [
            (module.files.get(each.positions[-1][0], "?"), each.positions[-1][1])
            if each.positions
            else ("?", 0)
            for each in program.statements
        ]
        findings: tuple[Finding, ...] = ()
        try:
            while state["block"] < state["blocks"]:
                state["pause_at"] = state["warp_instructions"] + _PAUSE_EVERY
                scheduler.run(states, warps, self._regions, registers, program.code, executed)
                self.services.serve(program, state, registers)
                if progress:
                    progress(int(state["block"]), int(state["blocks"]))
        except Fault:
            message = faults.describe(program, state, self._regions, grid, block)
            file, line = places[state["instruction"]]
            findings = (Finding(faults.KINDS[state["fault"]], "error", file, line, message),)
        except Stop as stop:
            file, line = places[state["instruction"]]
            message = faults.sentence(program, state, stop.thread, stop.what, grid, block)
            findings = (Finding(stop.kind, "error", file, line, message, stop.hint),)
        finally:
            output = self.services.take_output()
            self._clock = int(state["clock"])
            self._regions[1 : len(variables) + 1] = 0
        self._executed[module, name] = self._executed.get((module, name), 0) + executed
        state["instructions"] = executed.sum()
        counts = Counts(*(int(state[counter]) for counter in layout.COUNTERS))
        totals: Counter[tuple[str, int]] = Counter()
        for index in np.flatnonzero(executed):
            totals[places[index]] += int(executed[index])
        lines = {place: LineCounts(total) for place, total in totals.items()}
        return Outcome(counts, lines, findings, output, not findings)

    def instructions_by_line(self) -> Counter[str]:
        """The instructions of all launches so far, by the innermost source line they came from."""
        lines: Counter[str] = Counter()
        for (module, name), executed in self._executed.items():
            statements = link(module, name).statements
            for index in np.flatnonzero(executed):
                lines[module.describe(statements[index].positions[:1])] += int(executed[index])
        return lines

    def _place_variables(
        self, program: Program, args: Sequence[bytes], threads: int, shared_bytes: int
    ) -> list[Storage]:
        placed = []
        for index, (variable, address) in enumerate(program.variables.items()):
            space = layout.SPACES[variable.space]
            if space == layout.PARAMETER:
                storage = Storage(space, variable.size)
                storage.initialize(args[index])
            elif space == layout.SHARED:
                storage = Storage(space, variable.size or shared_bytes)
            elif space == layout.LOCAL:
                storage = Storage(space, variable.size, copies=threads)
            else:
                home = self._variable_address(variable, program.initial_values[variable])
                storage = self._allocations[home]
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
