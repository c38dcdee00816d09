"""Find races by what orders two accesses, never by the order in which they happened to run.

For each kind of access, each byte keeps a stamp of the last one: when, and by which thread. The
clock ticks at every block, barrier and `__syncwarp`. Two threads race on a byte if one of them
writes it, no barrier lies between them, and they are not both atomic.
"""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.native import fail, native, words_at
from gpu_lab._ptxsim.layout import WARP

_WRITES, _STRONG = 1, 2  # the bits of a kind of access

_THREAD = 1023
_MANY_LANES = 1 << 10  # the stamp stands for several threads of one warp
_MANY_WARPS = 1 << 11
_TIME_SHIFT = 12


@native
def record_access(
    state: Any, warp: Any, region: Any, op: Any, thread: int, offset: int, size: int
) -> None:
    """Check `size` bytes against earlier accesses, and stamp them."""
    is_global = region.space == layout.GLOBAL
    since = state.launch_time if is_global else state.block_time
    kind = 0 if op.kind == layout.LOAD else _WRITES
    # `volatile` makes no warp-synchronous use of shared memory safe.
    if op.kind == layout.ATOMIC or (op.strong and is_global):
        kind |= _STRONG
    mine = state.clock << _TIME_SHIFT | thread
    region.latest[kind] = state.clock

    for earlier in range(layout.ACCESS_KINDS):
        conflicts = (kind | earlier) & _WRITES and not kind & earlier & _STRONG
        if region.latest[earlier] < since or not (conflicts or earlier == kind):
            continue
        stamps, seen, stamp = words_at(region.stamps[earlier]), -1, mine
        for at in range(offset, offset + size):
            if stamps[at] != seen:  # neighbours mostly share their history
                seen, stamp = stamps[at], mine
                if not _is_ordered(state, warp, seen, thread, since):
                    if conflicts:
                        fault = layout.RACE_WITH_READ + (earlier & _WRITES)
                        fail(state, fault, thread, region.base + at, _who(state, seen))
                    stamp = _merged(state, seen, mine)
            if earlier == kind:
                stamps[at] = stamp


@native
def _is_ordered(state: Any, warp: Any, stamp: int, thread: int, since: int) -> bool:
    time, other = stamp >> _TIME_SHIFT, stamp & _THREAD
    if time < since:
        return True
    if time < state.block_time:
        return False
    if time < state.barrier_time:
        return True
    if stamp & _MANY_WARPS or other // WARP != thread // WARP:
        return False
    if other == thread and not stamp & _MANY_LANES:
        return True
    return time < warp.synced[thread % WARP, other % WARP]


@native
def _merged(state: Any, old: int, new: int) -> int:
    """One stamp for two accesses that nothing orders."""
    if old >> _TIME_SHIFT < state.block_time:
        return old  # another block's access races with all that this one's would
    crowd = _MANY_LANES if (old & _THREAD) // WARP == (new & _THREAD) // WARP else _MANY_WARPS
    return new | old & _MANY_WARPS | crowd


@native
def _who(state: Any, stamp: int) -> int:
    if stamp >> _TIME_SHIFT < state.block_time:
        return layout.OTHER_BLOCK
    return layout.SEVERAL_THREADS if stamp & (_MANY_LANES | _MANY_WARPS) else stamp & _THREAD
