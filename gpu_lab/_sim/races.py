"""Find races by what orders two accesses, never by the order in which they happened to run.

Each byte keeps a stamp of its last write and of its last read: when, and by which thread. The clock
ticks at every block, barrier and `__syncwarp`. Two threads race on a byte if one of them writes it,
no barrier lies between them, and they are not both atomic.
"""

from typing import Any

from gpu_lab._sim import layout
from gpu_lab._sim.layout import WARP
from gpu_lab._sim.native import fail, native, words_at

_THREAD = 1023
_STRONG = 1 << 10  # every access that the stamp stands for was atomic
_MANY_LANES = 1 << 11  # it stands for several threads of one warp
_MANY_WARPS = 1 << 12
_TIME_SHIFT = 13


@native
def record_access(
    state: Any, warp: Any, region: Any, op: Any, thread: int, offset: int, size: int
) -> None:
    """Check `size` bytes against earlier accesses, and stamp them."""
    is_global = region.space == layout.GLOBAL
    since = state.launch_time if is_global else state.block_time
    # `volatile` makes no warp-synchronous use of shared memory safe.
    strong = _STRONG if op.kind == layout.ATOMIC or (op.strong and is_global) else 0
    mine = state.clock << _TIME_SHIFT | strong | thread
    writes, reads = words_at(region.last_write), words_at(region.last_read)
    stamps = reads if op.kind == layout.LOAD else writes
    seen_write = seen_read = stamp = -1
    for at in range(offset, offset + size):
        write, read = writes[at], reads[at]
        if write != seen_write or read != seen_read:  # neighbours mostly share their history
            seen_write, seen_read = write, read
            after_write = _is_ordered(state, warp, write, thread, since)
            after_read = _is_ordered(state, warp, read, thread, since)
            if not (after_write or write & strong):
                fail(state, layout.RACE_WITH_WRITE, thread, region.base + at, _who(state, write))
            if not (after_read or read & strong or op.kind == layout.LOAD):
                fail(state, layout.RACE_WITH_READ, thread, region.base + at, _who(state, read))
            if op.kind == layout.LOAD:
                stamp = mine if after_read else _merged(state, read, mine)
            else:
                stamp = mine if after_write else _merged(state, write, mine)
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
    both_strong = new | ~_STRONG
    if old >> _TIME_SHIFT < state.block_time:
        return old & both_strong  # another block's access races with all that this one's would
    crowd = _MANY_LANES if (old & _THREAD) // WARP == (new & _THREAD) // WARP else _MANY_WARPS
    return new & (old | ~_STRONG) | old & _MANY_WARPS | crowd


@native
def _who(state: Any, stamp: int) -> int:
    if stamp >> _TIME_SHIFT < state.block_time:
        return layout.OTHER_BLOCK
    return layout.SEVERAL_THREADS if stamp & (_MANY_LANES | _MANY_WARPS) else stamp & _THREAD
