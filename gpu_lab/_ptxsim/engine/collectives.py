"""Instructions that lanes carry out together: shuffles, votes and `__syncwarp`."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.lanes import having
from gpu_lab._ptxsim.engine.native import fail, lowest, native, population
from gpu_lab._ptxsim.layout import WARP


@native
def run_in_warp(state: Any, warp: Any, registers: Any, op: Any, lanes: int, first: int) -> int:
    """Run a warp-wide instruction on the lanes whose members have all arrived; return those."""
    members = op.operands[0]
    ready = 0
    for lane in range(WARP):
        if lanes >> lane & 1:
            if not registers[members, lane] >> lane & 1:
                fail(state, layout.OUTSIDE_MASK, first + lane, 0, registers[members, lane])
            if not registers[members, lane] & warp.live & ~lanes:
                ready |= 1 << lane

    state.clock += op.kind == layout.WARP_BARRIER
    for lane in range(WARP):  # all lanes read before any lane writes
        if ready >> lane & 1:
            group = registers[members, lane] & ready
            if op.kind == layout.SHUFFLE:
                warp.scratch[lane] = _shuffled(warp, registers, op, lane, group)
            elif op.kind == layout.VOTE and op.mode >= layout.MATCH_ANY:
                warp.scratch[lane] = _gathered(state, registers, op, lane, group)
            elif op.kind == layout.VOTE:
                ballot = group & having(registers[op.operands[2]], 1)
                warp.scratch[lane] = vote_outcome(
                    op.mode, population(ballot), population(group), ballot
                )
            else:
                for other in range(WARP):
                    if group >> other & 1:
                        warp.synced[lane, other] = state.clock
    for lane in range(WARP):
        if ready >> lane & 1 and op.kind != layout.WARP_BARRIER:
            registers[op.operands[1], lane] = warp.scratch[lane]
    return ready


@native
def vote_outcome(mode: int, ayes: int, voters: int, ballot: int) -> int:
    if mode == layout.ALL:
        return int(ayes == voters)
    if mode == layout.ANY:
        return int(ayes > 0)
    if mode == layout.UNIFORM:
        return int(ayes % voters == 0)
    return ballot if mode == layout.BALLOT else ayes


@native
def _gathered(state: Any, registers: Any, op: Any, lane: int, group: int) -> int:
    """What `match` or `redux` makes of the group's values, or the clock's reading."""
    if op.mode == layout.CLOCK:
        return state.warp_instructions
    values, bits = op.operands[2], op.operands[3]
    mask = registers[bits, lane]  # of the bits that count
    alike, left = 0, group
    total = registers[values, lowest(group)] & mask
    while left:
        other = lowest(left)
        value = registers[values, other] & mask
        alike |= (value == registers[values, lane] & mask) << other
        if op.mode == layout.REDUCE and left != group:
            total = _combined(op.target, total, value, op.signed << 31)
        left &= left - 1
    if op.mode == layout.REDUCE:
        return total & mask
    return alike if op.mode == layout.MATCH_ANY or alike == group else 0


@native
def _combined(how: int, a: int, b: int, sign: int) -> int:
    """`how` is an index of `layout.REDUCTIONS`."""
    less = a ^ sign < b ^ sign
    return (a + b, a if less else b, b if less else a, a & b, a | b, a ^ b)[how]


@native
def _shuffled(warp: Any, registers: Any, op: Any, lane: int, group: int) -> int:
    step, packed = registers[op.operands[4], lane] & 31, registers[op.operands[5], lane]
    segment = packed >> 8 & 31
    bound = lane & segment | packed & 31 & ~segment
    if op.mode == layout.UP:
        source = lane - step
    elif op.mode == layout.DOWN:
        source = lane + step
    elif op.mode == layout.BUTTERFLY:
        source = lane ^ step
    else:
        source = lane & segment | step & ~segment
    in_range = source >= bound if op.mode == layout.UP else source <= bound
    if not in_range:
        source = lane
    warp.spare[lane] = source if group >> source & 1 else ~source
    registers[op.operands[2], lane] = in_range
    # An absent lane gives 0, like a stray read, so that the fault does not spread through a sum.
    return registers[op.operands[3], source] if group >> source & 1 else 0
