"""One launch: the tables that the engine works on, and what is read from them afterwards."""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpu_lab._ptxsim import faults, layout, vectors
from gpu_lab._ptxsim.analysis import analyse
from gpu_lab._ptxsim.counts import Counts, LineCounts
from gpu_lab._ptxsim.engine import scheduler
from gpu_lab._ptxsim.engine.memory import region_row
from gpu_lab._ptxsim.engine.native import Fault
from gpu_lab._ptxsim.findings import Outcome
from gpu_lab._ptxsim.layout import WARP
from gpu_lab._ptxsim.limits import Dimensions
from gpu_lab._ptxsim.memory import Memory, Storage
from gpu_lab._ptxsim.ptx.linker import Program
from gpu_lab._ptxsim.ptx.parser import Variable
from gpu_lab._ptxsim.ptx.symbols import SPACE_TABLE
from gpu_lab._ptxsim.reports import Report, Scene
from gpu_lab._ptxsim.services import Services, Stop
from gpu_lab._ptxsim.stamps import Stamps

_PAUSE_EVERY = 1_000_000  # warp instructions
_LONG = 5_000_000  # so many repay the compiling of `vectors`
_MOST_TIMED_BLOCKS = _MOST_FENCED_THREADS = 1 << 24

_work: WeakKeyDictionary[Program, int] = WeakKeyDictionary()  # in warp instructions


class Launch:
    """Call `start`, then `go_on` while it gives True, and `end` whatever happens."""

    def __init__(
        self,
        memory: Memory,
        program: Program,
        grid: Dimensions,
        block: Dimensions,
        args: Sequence[bytes],
        shared_bytes: int,
    ) -> None:
        self._memory, self._program, self._analysis = memory, program, analyse(program)
        self._grid, self._block, self._args, self._shared_bytes = grid, block, args, shared_bytes
        self._code = self._analysis.code.copy()
        self._states = np.zeros(1, layout.STATE)
        self._state: Any = self._states[0]
        self._warps = _aligned((-(-math.prod(block) // WARP),), layout.WARP_STATE)
        self._variables: list[Storage] = []
        self._tables: dict[str, np.ndarray] = {}
        self._reports: list[Report] = []

    def start(self, clock: int, budget: int | None, approximation_error: int) -> None:
        """`clock` is what `end` gave for the launch before."""
        state, program, analysis = self._state, self._program, self._analysis
        state["clock"] = state["launch_time"] = clock + 1
        blocks, threads = math.prod(self._grid), math.prod(self._block)
        state["grid_x"], state["grid_y"] = self._grid[:2]
        state["blocks"], state["threads"] = blocks, threads
        state["variables"], state["shadow"] = len(program.variables), program.register_rows
        state["budget"] = min(budget or 2**62, 2**62)
        state["global_grain"], state["shared_grain"] = analysis.global_grain, analysis.shared_grain
        most_reports = len(self._code) * layout.MISSED_COLLECTIVE
        self._add_table("reports", np.empty((most_reports, len(layout.REPORT_FIELDS)), np.int64))
        state["timed_blocks"] = min(blocks, _MOST_TIMED_BLOCKS)
        self._add_table("block_times", np.empty(state["timed_blocks"], np.int64))
        if analysis.has_fences:
            state["fenced_length"] = min(blocks * (threads + 1), _MOST_FENCED_THREADS)
            self._add_table("fenced", np.zeros(state["fenced_length"], np.int64))
            self._add_table("fenced_in_block", np.zeros(threads, np.int64))
            self._add_table("signals", np.zeros(layout.SIGNALS, np.int64))
        self._registers = self._first_registers(approximation_error)
        self._stamps = Stamps(self._memory, analysis, clock + 1)
        for row, (variable, address) in enumerate(program.variables.items(), 1):
            self._variables.append(self._storage(variable))
            self._memory.regions[row] = self._variables[-1].region(address)
            self._stamps.watch(row)
        self._watch(self._writable())

    @property
    def progress(self) -> tuple[int, int]:
        return int(self._state["block"]), int(self._state["blocks"])

    @property
    def has_faults(self) -> bool:
        return bool(self._reports)

    def go_on(self, services: Services) -> bool:
        """Run for a moment. False once the last block is done, or a fault has ended the launch."""
        state = self._state
        if state["warp_instructions"] >= state["pause_at"]:
            state["pause_at"] = state["warp_instructions"] + _PAUSE_EVERY
            if state["warp_instructions"] / (state["block"] + 1) * state["blocks"] > _LONG:
                self._use_vectors()
        try:
            try:
                regions = self._memory.regions
                scheduler.run(self._states, self._warps, regions, self._registers, self._code)
            finally:
                self._take_reports()  # now, while the memory that they name is still allocated
            self._watch(services.serve(self._program, state, self._registers))
        except Fault:
            self._note_end(state["fault"], state["fault_thread"], state["fault_other"])
            return False
        except Stop as stop:
            self._note_end(layout.STOPPED, stop.thread, 0, stop)
            return False
        return bool(state["block"] < state["blocks"])

    def end(self) -> int:
        """Take the kernel's own variables away. Returns the clock."""
        self._memory.regions[1 : len(self._program.variables) + 1] = 0
        _work[self._program] = _work.get(self._program, 0) + int(self._state["warp_instructions"])
        if _work[self._program] > _LONG:  # many short launches add up
            _work[self._program] = 0
            self._use_vectors()
        return int(self._state["clock"])

    def outcome(self, output: str) -> Outcome:
        code, analysis = self._code, self._analysis
        code["instructions"] *= code["weight"]
        code["warp_instructions"] *= code["weight"]
        code["double_instructions"] = code["instructions"] * analysis.is_double
        is_choice = (code["guard"] >= 0) & (code["kind"] >= layout.BRANCH)
        code["branches"] = code["warp_instructions"] * (is_choice & (code["kind"] <= layout.EXIT))
        code["divergent_branches"] *= code["weight"]
        counters = code.view(np.int64).reshape(len(code), -1)[:, -len(layout.COUNTERS) :]
        totals = np.zeros((len(analysis.places), len(layout.COUNTERS)), np.int64)
        np.add.at(totals, analysis.place_of, counters)
        rows = zip(analysis.places, totals.tolist(), strict=True)
        lines = {place: LineCounts(*row) for place, row in rows if any(row)}
        counts = Counts(*totals.sum(axis=0).tolist()[: len(Counts.__dataclass_fields__)])
        findings = faults.findings(self._reports, self._scene()) if self._reports else ()
        done, blocks = self.progress
        return Outcome(counts, lines, findings, output, done == blocks)

    def _add_table(self, name: str, table: np.ndarray) -> None:
        self._tables[name], self._state[name] = table, table.ctypes.data

    def _storage(self, variable: Variable) -> Storage:
        space, threads = layout.SPACES[variable.space], math.prod(self._block)
        if variable is SPACE_TABLE:
            storage = Storage(space, variable.size)
            spaces = (layout.SPACES[each.space] for each in self._program.variables)
            storage.initialize(bytes([layout.NO_SPACE, *spaces]))
        elif space == layout.PARAMETER:
            storage = Storage(space, variable.size)
            storage.initialize(self._args[len(self._variables)])
        elif space == layout.SHARED:
            storage = Storage(space, variable.size or self._shared_bytes, keeps_poison=True)
        elif space == layout.LOCAL:  # where `printf` finds its arguments, and so uses them
            storage = Storage(space, variable.size, threads, keeps_poison=not self._analysis.prints)
        else:
            home = self._memory.allocation(self._memory.address_of(self._program.module, variable))
            assert home
            return home
        storage.variable = variable
        return storage

    def _first_registers(self, approximation_error: int) -> np.ndarray:
        program, block = self._program, self._block
        thread = np.arange(len(self._warps) * WARP).reshape(-1, WARP)
        lane = thread % WARP
        bit = 1 << lane
        special: dict[str, Any] = {
            "%tid.x": thread % block[0],
            "%tid.y": thread // block[0] % block[1],
            "%tid.z": thread // (block[0] * block[1]),
            **{f"%ntid.{axis}": side for axis, side in zip("xyz", block, strict=True)},
            **{f"%nctaid.{axis}": side for axis, side in zip("xyz", self._grid, strict=True)},
            "%laneid": lane,
            "%warpid": thread // WARP,
            "%dynamic_smem_size": self._shared_bytes,
            "%approximation_error": approximation_error,
            "%lanemask_eq": bit,
            "%lanemask_lt": bit - 1,
            "%lanemask_le": 2 * bit - 1,
            "%lanemask_gt": -2 * bit,
            "%lanemask_ge": -bit,
        }
        registers = _aligned((len(self._warps), 2 * program.register_rows, WARP), np.int64)
        for name, value in special.items():
            registers[:, layout.SPECIAL_REGISTERS.index(name)] = value
        registers[:, program.constant_rows] = program.constants[:, None]
        for (variable, offset), row in program.global_rows.items():
            registers[:, row] = self._memory.address_of(program.module, variable) + offset
        return registers

    def _pointers(self, parameters: Any) -> list[int]:
        """The words of these arguments, any of which may be a pointer."""
        args = (self._args[index] for index in parameters)
        return [w for arg in args for w in np.frombuffer(arg, np.int64, len(arg) // 8).tolist()]

    def _writable(self) -> list[int]:
        """Addresses in all that the kernel may write to. Reading the rest can be no race."""
        if self._analysis.written_through is None:
            return self._memory.addresses()
        rows = list(self._program.global_rows.values())
        return self._pointers(self._analysis.written_through) + self._registers[0, rows, 0].tolist()

    def _watch(self, addresses: list[int]) -> None:
        for address in addresses:
            self._stamps.watch(region_row.py_func(address))

    def _use_vectors(self) -> None:
        code, forms = self._code, self._program.forms
        hot = np.flatnonzero((code["kind"] == layout.COMPUTE) & (code["warp_instructions"] > 99))
        functions = vectors.compiled(forms[at] for at in hot)
        for at in hot:
            code["function"][at] = functions.get(forms[at], code["function"][at])
        self._analysis.code["function"] = code["function"]  # for the launches to come

    def _holder(self, address: int) -> tuple[Storage | None, int]:
        """The memory nearest to an address, and where that starts."""
        row = region_row.py_func(address)
        if 0 < row <= len(self._variables):
            return self._variables[row - 1], row << layout.VARIABLE_SHIFT
        start = row - layout.VARIABLE_ROWS << layout.ALLOCATION_SHIFT
        return self._memory.allocation(start), start

    def _take_reports(self) -> None:
        for row in self._tables["reports"][len(self._reports) : self._state["report_count"]]:
            instruction, fault, block, thread, address, other = row.tolist()
            times = self._tables["block_times"][: block + 1]
            rival = int(np.searchsorted(times, other >> layout.TIME_SHIFT, "right")) - 1
            memory = address, *self._holder(address)
            self._reports.append(Report(instruction, fault, block, thread, other, rival, *memory))

    def _note_end(self, fault: int, thread: int, other: int, stop: Stop | None = None) -> None:
        numbers = self._state["instruction"], fault, self._state["block"], thread, other
        instruction, fault, block, thread, other = map(int, numbers)
        self._reports.append(Report(instruction, fault, block, thread, other, stop=stop))

    def _scene(self) -> Scene:
        arrays = (self._holder(word)[0] for word in self._pointers(range(len(self._args))))
        given = [each for each in arrays if each]
        budget = int(self._state["budget"])
        return Scene(self._program, self._analysis, self._grid, self._block, given, budget)


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros that start on a line of the cache, as vector instructions like."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
