"""Find races by what orders two accesses, never by the order in which they happened to run.

For each kind of access, each byte keeps a stamp of the last one: when, where and by which thread.
The clock ticks at every block, barrier, fence and `__syncwarp`. Two threads race on a byte if one
of them writes it, nothing orders them, and they are not both atomic.
"""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.fences import is_published
from gpu_lab._ptxsim.engine.native import lowest, native, report, words_at
from gpu_lab._ptxsim.layout import MANY_LANES, MANY_WARPS, STAMP_THREAD, TIME_SHIFT, WARP

_WRITES, _STRONG = 1, 2  # the bits of a kind of access


@native
def record_accesses(state: Any, warp: Any, region: Any, op: Any, lanes: int, changed: int) -> None:
    """Check the addresses in `warp.scratch` against earlier accesses, and stamp them."""
    is_global = region.space == layout.GLOBAL
    since = state.launch_time if is_global else state.barrier_time
    grain = state.global_grain if is_global else state.shared_grain
    cells = op.width * op.count >> grain
    kind = 0 if op.kind == layout.LOAD else _WRITES
    if op.strong and (is_global or not op.volatile):
        kind |= _STRONG
    now = state.clock << TIME_SHIFT | op.place << layout.PLACE_SHIFT | state.warp * WARP
    latest = words_at(region.latest)
    latest[kind] = state.clock

    for earlier in range(layout.ACCESS_KINDS):
        conflicts = (kind | earlier) & _WRITES and not kind & earlier & _STRONG
        if latest[earlier] < since or not (conflicts or earlier == kind):
            continue
        stamps, rivals = words_at(region.stamps[earlier]), words_at(region.rivals[earlier])
        left = lanes
        if not conflicts and cells == 1 and not state.signals:
            left = _unstamped(state, warp, region, stamps, lanes, grain)
        while left:
            lane = lowest(left)
            left &= left - 1
            mine, thread = now | lane, state.warp * WARP + lane
            start = warp.scratch[lane] - region.base >> grain
            for at in range(start, start + cells):
                seen, stamp = stamps[at], mine
                if seen >> TIME_SHIFT >= since and not _is_ordered(state, warp, seen, thread):
                    in_block = seen >> TIME_SHIFT >= state.block_time
                    other = rivals[at] if in_block and seen & STAMP_THREAD == thread else seen
                    if conflicts:
                        fault = layout.RACE_WITH_READ + (earlier & _WRITES)
                        if op.kind == layout.STORE and earlier == _WRITES and ~changed >> lane & 1:
                            fault = layout.SAME_VALUE
                        report(state, op, fault, thread, region.base + (at << grain), other)
                    if not in_block:
                        # Another block's access races with all that this one's would. But a ticket
                        # has seen those before it, so the last block may reset the counter.
                        is_ticket = op.kind == layout.ATOMIC and state.signals != 0
                        stamp = mine if is_ticket else seen
                    elif earlier == kind:
                        rivals[at] = other
                        is_near = (seen ^ mine) & STAMP_THREAD < WARP
                        stamp |= seen & MANY_WARPS | (MANY_LANES if is_near else MANY_WARPS)
                if earlier == kind:
                    stamps[at] = stamp


@native
def _unstamped(state: Any, warp: Any, region: Any, stamps: Any, lanes: int, grain: int) -> int:
    """The lanes whose stamps do not yet stand for many threads, now, and this warp among them."""
    warp_now = state.clock << TIME_SHIFT | state.warp * WARP | MANY_LANES
    by_warps, by_lanes = -1 << TIME_SHIFT | MANY_WARPS, -1 << TIME_SHIFT | MANY_LANES | 1024 - WARP
    block_now, base = state.clock << TIME_SHIFT | MANY_WARPS, region.base
    left = 0
    while lanes:
        lane = lowest(lanes)
        lanes &= lanes - 1
        seen = stamps[warp.scratch[lane] - base >> grain]
        left |= ((seen & by_warps != block_now) & (seen & by_lanes != warp_now)) << lane
    return left


@native
def _is_ordered(state: Any, warp: Any, stamp: int, thread: int) -> bool:
    time, other = stamp >> TIME_SHIFT, stamp & STAMP_THREAD
    if time >= state.block_time:
        if time < state.barrier_time:
            return True
        if not stamp & MANY_WARPS and other ^ thread < WARP:
            if other == thread and not stamp & MANY_LANES:
                return True
            if time < warp.synced[thread & WARP - 1, other & WARP - 1]:
                return True
    return time < max(warp.acquired, state.acquired) and is_published(state, time, other)
