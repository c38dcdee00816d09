"""Follow undefined values through registers, to learn whether they matter.

What a lane reads from unwritten memory or an absent lane, or gets by dividing by zero, is poison.
It is used if it reaches global memory, an address, a branch or a vote, else it was thrown away.
Each register has a shadow that says where its poison came from. A warp with none looks at none.
"""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.lanes import assign, having
from gpu_lab._ptxsim.engine.native import bytes_at, lowest, native, report, words_at
from gpu_lab._ptxsim.layout import ALLOCATION_SHIFT, WARP

_OFFSET = (1 << ALLOCATION_SHIFT) - 1
_THREAD_BITS = 10
_INDEX = (1 << 64 - ALLOCATION_SHIFT - _THREAD_BITS) - 1


@native
def spoil(state: Any, warp: Any, registers: Any, op: Any, row: int, lane: int) -> None:
    """Poison one register, which `op` has set. Its address, if any, is in `warp.scratch`."""
    warp.poisoned = 1
    registers[state.shadow + row, lane] = _origin(state, op, lane, warp.scratch[lane])


@native
def _origin(state: Any, op: Any, lane: int, address: int) -> int:
    thread = state.warp * WARP + lane
    return (op.index + 1 << _THREAD_BITS | thread) << ALLOCATION_SHIFT | address & _OFFSET


@native
def follow(state: Any, warp: Any, registers: Any, code: Any, op: Any, lanes: int) -> None:
    """Do to the shadows what `op` is about to do to the registers."""
    shadow, kind = state.shadow, op.kind
    if kind == layout.COMPUTE:
        _pass_on(state, warp, registers, op, lanes)
        return
    if layout.LOAD <= kind <= layout.ATOMIC:
        use(state, registers, code, op.address, lanes)
    if kind == layout.STORE:
        return  # it depends on where to: see `after_store`
    for index in range(op.results, op.results + op.sources):
        use(state, registers, code, op.operands[index], lanes)
    if kind == layout.ATOMIC:
        assign(registers[shadow + op.target], lanes, 0)
    elif kind != layout.SHUFFLE:
        for index in range(op.results):
            assign(registers[shadow + op.operands[index]], lanes, 0)


@native
def use(state: Any, registers: Any, code: Any, row: int, lanes: int) -> None:
    """Report any poison in a row: the current instruction depends on it."""
    shadows = registers[state.shadow + row]
    lanes &= having(shadows, -1)
    while lanes:
        lane = lowest(lanes)
        lanes &= lanes - 1
        who, offset = shadows[lane] >> ALLOCATION_SHIFT, shadows[lane] & _OFFSET
        origin, thread = code[(who >> _THREAD_BITS & _INDEX) - 1], who & layout.STAMP_THREAD
        report(state, origin, layout.POISON_USED, thread, offset, state.instruction)


@native
def after_load(
    state: Any, warp: Any, region: Any, registers: Any, op: Any, row: int, lane: int, at: int
) -> None:
    """Poison a register that was loaded from `at` in a region, where some byte is undefined."""
    flags = bytes_at(region.written)
    while flags[at] == layout.WRITTEN:
        at += 1
    if flags[at] == layout.POISONED:
        warp.poisoned = 1
        registers[state.shadow + row, lane] = words_at(region.origins)[at]
    else:
        address = region.base + at % region.size
        report(state, op, layout.NEVER_WRITTEN, state.warp * WARP + lane, address, 0)
        spoil(state, warp, registers, op, row, lane)


@native
def after_store(
    state: Any, region: Any, registers: Any, code: Any, op: Any, row: int, lane: int, at: int
) -> None:
    """Leave a register's poison at `at` in a region, if that is a kernel's working memory."""
    if not region.origins:
        use(state, registers, code, row, 1 << lane)
        return
    for byte in range(at, at + op.width):
        bytes_at(region.written)[byte] = layout.POISONED
        words_at(region.origins)[byte] = registers[state.shadow + row, lane]


@native
def after_shuffle(state: Any, warp: Any, registers: Any, op: Any, lanes: int) -> None:
    """`warp.spare` holds the lane that each one read, inverted if that was absent."""
    for lane in range(WARP):
        if lanes >> lane & 1:
            source = warp.spare[lane]
            if source < 0:
                report(state, op, layout.ABSENT_LANE, state.warp * WARP + lane, ~source, 0)
                warp.poisoned = 1
                warp.spare[lane] = _origin(state, op, lane, ~source)
            else:
                warp.spare[lane] = registers[state.shadow + op.operands[3], source]
    for lane in range(WARP if warp.poisoned else 0):
        if lanes >> lane & 1:
            registers[state.shadow + op.operands[1], lane] = warp.spare[lane]


@native
def _pass_on(state: Any, warp: Any, registers: Any, op: Any, lanes: int) -> None:
    shadow, rule, rows = state.shadow, op.poison_rule, op.operands
    bits = -1 if op.width == 8 else (1 << 8 * op.width) - 1
    spoiled = 0
    for index in range(op.results, op.results + op.sources):
        spoiled |= having(registers[shadow + rows[index]], -1)
    if rule == layout.DIVIDES:
        spoiled |= ~having(registers[rows[2]], bits)
    spoiled &= lanes
    for index in range(op.results if warp.poisoned else 0):
        assign(registers[shadow + rows[index]], lanes & ~spoiled, 0)
    while spoiled:
        lane = lowest(spoiled)
        spoiled &= spoiled - 1
        origin = 0
        for index in range(op.results, op.results + op.sources):
            source, value = registers[shadow + rows[index], lane], registers[rows[index], lane]
            if rule == layout.SELECTS and index == 1 + (registers[rows[3], lane] & 1):
                continue  # the one that is not chosen
            if not source:
                if rule == layout.DIVIDES and index == 2 and not value & bits:
                    report(state, op, layout.DIVIDED_BY_ZERO, state.warp * WARP + lane, 0, 0)
                    warp.poisoned = 1
                    source = _origin(state, op, lane, 0)
                elif (rule == layout.ZERO_DECIDES and not value & bits) or (
                    rule == layout.TRUE_DECIDES and value & 1
                ):
                    origin = 0
                    break
            origin = origin or source
        for index in range(op.results):
            registers[shadow + rows[index], lane] = origin
