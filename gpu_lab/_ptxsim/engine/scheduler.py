"""Run a grid: block after block, and within a block each warp as far as the next barrier."""

import hashlib
from pathlib import Path
from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.collectives import release_barrier, run_in_warp, true_lanes
from gpu_lab._ptxsim.engine.memory import access
from gpu_lab._ptxsim.engine.native import bytes_at, compute, fail, jit, lowest, native, population
from gpu_lab._ptxsim.layout import WARP


def _entry_point() -> Any:
    # Numba's cache watches only this file, but its key does include a closure's variables.
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "counts.py", here.parent / "layout.py"]
    fingerprint = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7]
    version = int.from_bytes(fingerprint, "little")

    def run(states: Any, warps: Any, regions: Any, registers: Any, code: Any, executed: Any) -> int:
        """Go on with a launch until it ends or it is time to pause, which lets Ctrl-C through."""
        state = states[0]
        while state.block < state.blocks:
            if not state.block_started:
                _start_block(state, warps, regions, registers)
            for index in range(len(warps)):
                first = index * WARP
                if not _run_warp(
                    state, warps[index], regions, registers[index], code, executed, first
                ):
                    return version
            if not release_barrier(state, warps, registers, code):
                state.block += 1
                state.block_started = 0
        return version

    try:
        return jit(run, cache=True, nogil=True)
    except RuntimeError:  # no folder that the cache can be written to
        return jit(run, nogil=True)


run = _entry_point()


@native
def _start_block(state: Any, warps: Any, regions: Any, registers: Any) -> None:
    state.block_started = 1
    state.clock += 1
    state.block_time = state.barrier_time = state.clock
    x, rest = state.block % state.grid_x, state.block // state.grid_x
    y, z = rest % state.grid_y, rest // state.grid_y
    for index in range(len(warps)):
        warp = warps[index]
        warp.live = (1 << min(WARP, state.threads - index * WARP)) - 1
        for lane in range(WARP):
            warp.next[lane] = 0
            registers[index, 0, lane] = x
            registers[index, 1, lane] = y
            registers[index, 2, lane] = z
    for row in range(1, state.variables + 1):
        region = regions[row]
        if region.space == layout.SHARED or region.space == layout.LOCAL:
            written = bytes_at(region.written)
            for byte in range(region.size * (state.threads if region.space == layout.LOCAL else 1)):
                written[byte] = 0


@native
def _run_warp(
    state: Any, warp: Any, regions: Any, registers: Any, code: Any, executed: Any, first: int
) -> bool:
    """Run until every lane has exited or waits at a barrier. False if it paused instead."""
    while warp.live & ~warp.at_barrier:
        if state.warp_instructions >= state.pause_at or state.host_lanes:
            return False
        at, lanes = _choose(state, warp, code, first)
        arriving = population(lanes & ~warp.stalled)  # stalled lanes were counted when they came
        while True:
            op = code[at]
            state.instruction = at
            executed[at] += arriving * op.weight
            state.warp_instructions += op.weight
            enabled = lanes
            if op.guard >= 0:
                holds = true_lanes(registers, op.guard, lanes)
                enabled = holds if op.guard_value else lanes & ~holds
            if op.kind > layout.ATOMIC:
                _transfer_control(state, warp, registers, op, lanes, enabled, first)
                break
            if enabled and op.kind == layout.COMPUTE:
                compute(op, registers, enabled)
            elif op.kind == layout.ACTIVE_MASK:
                for lane in range(WARP):
                    if enabled >> lane & 1:
                        registers[op.operands[0], lane] = enabled
            elif enabled:
                access(state, warp, regions, registers, op, enabled, first)
            at += 1
            if code[at].starts_block and lanes != warp.live:  # others may be waiting to join
                _send(warp, lanes, at)
                break
    return True


@native
def _choose(state: Any, warp: Any, code: Any, first: int) -> tuple[int, int]:
    """The instruction of lowest rank that a lane is ready for, and all the lanes at it."""
    awake = warp.live & ~warp.at_barrier
    ready = awake & ~warp.stalled
    if not ready:
        lane = lowest(warp.stalled)
        state.instruction = warp.next[lane]
        fail(state, layout.MISSED_COLLECTIVE, first + lane, 0, 0)
    at = warp.next[lowest(ready)]
    while ready:
        candidate = warp.next[lowest(ready)]
        ready &= ready - 1
        if candidate != at and code[candidate].rank < code[at].rank:
            at = candidate
    lanes = 0
    while awake:
        lane = lowest(awake)
        awake &= awake - 1
        lanes |= (warp.next[lane] == at) << lane
    return at, lanes


@native
def _transfer_control(
    state: Any, warp: Any, registers: Any, op: Any, lanes: int, enabled: int, first: int
) -> None:
    at = state.instruction
    _send(warp, lanes & ~enabled, at + 1)
    if not enabled:
        return
    if op.kind == layout.BRANCH:
        _send(warp, enabled, op.target)
    elif op.kind == layout.EXIT:
        warp.live &= ~enabled
        warp.stalled = 0  # they may have been waiting for these
    elif op.kind == layout.TRAP:
        fail(state, layout.TRAPPED, first + lowest(enabled), 0, 0)
    elif op.kind == layout.HOST:
        _send(warp, enabled, at + 1)
        state.host_thread, state.host_lanes = first, enabled
    elif op.kind == layout.BARRIER:
        _send(warp, enabled, at)
        warp.at_barrier |= enabled
    else:
        done = run_in_warp(state, warp, registers, op, enabled, first)
        _send(warp, done, at + 1)
        _send(warp, enabled & ~done, at)
        warp.stalled = (warp.stalled | enabled) & ~done


@native
def _send(warp: Any, lanes: int, instruction: int) -> None:
    while lanes:
        warp.next[lowest(lanes)] = instruction
        lanes &= lanes - 1
