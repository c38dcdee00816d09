"""Run one warp. Lanes at the same instruction run together, and the earliest go first."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine import poison
from gpu_lab._ptxsim.engine.collectives import run_in_warp
from gpu_lab._ptxsim.engine.fences import fence
from gpu_lab._ptxsim.engine.lanes import add, assign, having, within
from gpu_lab._ptxsim.engine.memory import access, quick_load
from gpu_lab._ptxsim.engine.native import compute, fail, lowest, native, population
from gpu_lab._ptxsim.layout import WARP

_ALL_LANES = 2**WARP - 1
_PATIENCE = 64  # past it, a loop that polls memory lets other threads run
_STRETCH = 4096  # instructions between looks at the budget


@native
def run_warp(state: Any, warp: Any, regions: Any, registers: Any, code: Any) -> bool:
    """Run until every lane has exited, waits at a barrier or has yielded. False for a pause."""
    while warp.live & ~warp.at_barrier:
        if not warp.live & ~(warp.at_barrier | warp.stalled | warp.yielded):
            if warp.yielded:
                break
            lane = lowest(warp.stalled)
            state.instruction = warp.next[lane]
            fail(state, layout.MISSED_COLLECTIVE, state.warp * WARP + lane, 0, 0)
        if state.warp_instructions >= state.pause_at:
            return False
        at, lanes = _choose(warp, code)
        arriving = population(lanes & ~warp.stalled)  # stalled lanes were counted when they came
        is_alone = lanes == warp.live & ~warp.at_barrier  # else others may be waiting to join
        steps = 0
        while True:
            op = code[at]
            state.instruction = at
            op.instructions += arriving
            op.warp_instructions += 1
            state.warp_instructions += op.weight
            steps += 1
            enabled = lanes
            if op.guard >= 0:
                holds = having(registers[op.guard], 1)
                enabled = lanes & (holds if op.guard_value else ~holds)
            if warp.poisoned or op.poison_rule == layout.DIVIDES:
                if op.guard >= 0:
                    poison.use(state, registers, code, op.guard, lanes)
                poison.follow(state, warp, registers, code, op, enabled)
            at += 1
            if not enabled:
                pass
            elif op.kind == layout.COMPUTE:
                compute(op, registers, enabled)
            elif (
                op.is_plain_load
                and enabled == _ALL_LANES
                and quick_load(state, warp, regions, registers, op)
            ):
                pass
            elif op.kind <= layout.ATOMIC:
                if op.releases:
                    fence(state, warp, op.releases, enabled)
                if op.kind >= layout.LOAD:
                    access(state, warp, regions, registers, code, op, enabled)
                elif op.kind == layout.ACTIVE_MASK:
                    assign(registers[op.operands[0]], enabled, enabled)
            elif (
                op.kind == layout.BRANCH
                and enabled == lanes
                and is_alone
                and steps < _STRETCH
                and not (warp.overdue or warp.impatience >= _PATIENCE)
            ):
                at = op.target
            else:
                assign(warp.next, lanes, at)
                _transfer_control(state, warp, registers, code, lanes, enabled)
                break
            if not is_alone and (code[at].starts_block or op.kind > layout.ATOMIC):
                assign(warp.next, lanes, at)
                break
        _spend(state, warp, lanes, steps)
        if state.host_lanes:
            return False
    return True


@native
def _choose(warp: Any, code: Any) -> tuple[int, int]:
    """The instruction of lowest rank that a lane is ready for, and all the lanes at it."""
    awake = warp.live & ~warp.at_barrier
    ready = awake & ~warp.stalled & ~warp.yielded
    at, lanes = -1, 0
    while ready:
        candidate = warp.next[lowest(ready)]
        there = within(warp.next, candidate, 0)
        ready &= ~there
        if at < 0 or code[candidate].rank < code[at].rank:
            at, lanes = candidate, there & awake
    warp.yielded &= ~lanes
    return at, lanes


@native
def _transfer_control(
    state: Any, warp: Any, registers: Any, code: Any, lanes: int, enabled: int
) -> None:
    at, first = state.instruction, state.warp * WARP
    op = code[at]
    if op.kind == layout.BRANCH or op.kind == layout.EXIT:
        op.divergent_branches += enabled != lanes
    if op.kind == layout.BRANCH:
        assign(warp.next, enabled, op.target)
        if code[op.target].rank <= op.rank:  # round a loop
            if warp.impatience >= _PATIENCE:
                warp.yielded |= enabled
                warp.impatience = 0
            if warp.overdue and (
                warp.loop < 0 or code[op.target].rank < code[code[warp.loop].target].rank
            ):
                warp.loop = at
    elif op.kind == layout.EXIT:
        warp.live &= ~enabled
        warp.stalled = 0  # they may have been waiting for these
    elif op.kind == layout.TRAP:
        fail(state, layout.TRAPPED, first + lowest(enabled), 0, 0)
    elif op.kind == layout.HOST:
        state.host_warp, state.host_lanes = state.warp, enabled
        state.budget_left = max(state.budget_left - layout.HOST_CALL_COST * population(enabled), 0)
    elif op.kind == layout.BARRIER:
        assign(warp.next, enabled, at)
        warp.at_barrier |= enabled
    else:
        done = run_in_warp(state, warp, registers, op, enabled, first)
        if op.kind == layout.SHUFFLE:
            poison.after_shuffle(state, warp, registers, op, done)
        elif op.kind == layout.VOTE and warp.poisoned:
            assign(registers[state.shadow + op.operands[1]], done, 0)
        assign(warp.next, enabled & ~done, at)
        warp.stalled = (warp.stalled | enabled) & ~done


@native
def _spend(state: Any, warp: Any, lanes: int, steps: int) -> None:
    add(warp.spent, lanes, warp.spent, steps, -1)
    if lanes & ~within(warp.spent, 0, max(state.budget_left - (state.budget >> 1), 0)):
        warp.overdue = 1
        endless = lanes & warp.live & ~within(warp.spent, 0, state.budget_left)
        if endless:
            if warp.loop >= 0:
                state.instruction = warp.loop
            fail(state, layout.ENDLESS, state.warp * WARP + lowest(endless), 0, 0)
