"""`__syncthreads`, which a block passes when none of its threads can do anything else."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.collectives import vote_outcome
from gpu_lab._ptxsim.engine.lanes import add, assign, having, within
from gpu_lab._ptxsim.engine.native import lowest, native, population, report
from gpu_lab._ptxsim.layout import WARP


@native
def release_barrier(state: Any, warps: Any, registers: Any, code: Any) -> bool:
    """Let a block pass the barrier that it waits at. False if it has finished instead."""
    waiter = 0
    while waiter < len(warps) and not warps[waiter].at_barrier:
        waiter += 1
    if waiter == len(warps):
        return False
    op = code[warps[waiter].next[lowest(warps[waiter].at_barrier)]]
    ayes = voters = 0
    for index in range(len(warps)):
        warp, first = warps[index], index * WARP
        here = warp.live & within(warp.next, op.index, 0)
        exited = (1 << min(WARP, state.threads - first)) - 1 & ~warp.live
        if exited:
            report(state, op, layout.EXITED_EARLY, first + lowest(exited), 0, 0)
        elsewhere = warp.live & ~here
        if elsewhere:
            lane = lowest(elsewhere)
            report(state, op, layout.OTHER_BARRIER, first + lane, 0, warp.next[lane])
        ayes += population(here & having(registers[index, op.operands[1]], 1))
        voters += population(here)
        warp.at_barrier = here
    for index in range(len(warps)):
        warp = warps[index]
        if op.mode != layout.NO_VOTE:
            outcome = vote_outcome(op.mode, ayes, voters, ayes)
            assign(registers[index, op.operands[0]], warp.at_barrier, outcome)
        add(warp.next, warp.live, warp.next, 1, -1)
        warp.at_barrier = 0
    state.clock += 1
    state.barrier_time = state.clock
    state.fence_time, state.acquired = state.fencing, state.acquiring
    return True
