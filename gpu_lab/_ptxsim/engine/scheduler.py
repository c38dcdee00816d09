"""Run a grid: block after block, and within a block each warp until it has to wait."""

import hashlib
from pathlib import Path
from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.barriers import release_barrier
from gpu_lab._ptxsim.engine.lanes import assign
from gpu_lab._ptxsim.engine.native import bytes_at, entry_point, native, words_at
from gpu_lab._ptxsim.engine.warps import run_warp
from gpu_lab._ptxsim.layout import WARP

_ALL_LANES = 2**WARP - 1


def _entry_point() -> Any:
    # Numba's cache watches only this file, but its key does include a closure's variables.
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "counts.py", here.parent / "layout.py"]
    fingerprint = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7]
    version = int.from_bytes(fingerprint, "little")

    def run(states: Any, warps: Any, regions: Any, registers: Any, code: Any) -> int:
        """Go on with a launch until it ends or it is time to pause, which lets Ctrl-C through."""
        state = states[0]
        while state.block < state.blocks:
            if not state.block_started:
                _start_block(state, warps, regions, registers)
            while state.warp < len(warps):
                if not run_warp(state, warps[state.warp], regions, registers[state.warp], code):
                    return version
                state.warp += 1
            state.warp = spinning = 0
            for index in range(len(warps)):
                spinning |= warps[index].yielded
                warps[index].yielded = 0
            if not spinning and not release_barrier(state, warps, registers, code):
                state.block += 1
                state.block_started = 0
        return version

    return entry_point(run)


run = _entry_point()


@native
def _start_block(state: Any, warps: Any, regions: Any, registers: Any) -> None:
    state.block_started, state.budget_left = 1, state.budget
    state.clock += 1
    state.block_time = state.barrier_time = state.clock
    state.acquired = state.acquiring = 0
    if state.block < state.timed_blocks:
        words_at(state.block_times)[state.block] = state.clock
    x, rest = state.block % state.grid_x, state.block // state.grid_x
    for index in range(len(warps)):
        warp, rows = warps[index], registers[index]
        warp.live = (1 << min(WARP, state.threads - index * WARP)) - 1
        assign(warp.next, _ALL_LANES, 0)
        assign(warp.spent, _ALL_LANES, 0)
        assign(rows[0], _ALL_LANES, x)
        assign(rows[1], _ALL_LANES, rest % state.grid_y)
        assign(rows[2], _ALL_LANES, rest // state.grid_y)
        for row in range(state.shadow if warp.poisoned else 0):
            assign(rows[state.shadow + row], _ALL_LANES, 0)
        warp.poisoned = warp.acquired = warp.overdue = warp.impatience = 0
        warp.loop = -1
    for row in range(1, state.variables + 1):
        region = regions[row]
        if region.space == layout.SHARED or region.space == layout.LOCAL:
            written = bytes_at(region.written)
            size = region.size * (state.threads if region.space == layout.LOCAL else 1)
            for byte in range(size):
                written[byte] = 0
            state.pause_at -= size >> 8  # this takes time too
