"""The order that fences give: between the blocks of a reduction, or the holders of a lock.

A fence *publishes* its thread's earlier accesses, and those that a barrier ordered before them.
A strong write after it leaves a *signal* at its address: the fence's time. A strong read there
*acquires* the signal for its warp, and from the next barrier for its block. An access is ordered
before all that follows the acquiring of a later signal, if it was published.
"""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.native import lowest, native, words_at
from gpu_lab._ptxsim.layout import WARP


@native
def fence(state: Any, warp: Any, scope: int, lanes: int) -> None:
    state.clock += 1
    state.fencing = state.clock
    first = state.warp * WARP
    in_block, in_grid = words_at(state.fenced_in_block), words_at(state.fenced)
    if scope == layout.DEVICE_SCOPE:
        in_grid[_slot(state, state.block, state.threads)] = state.barrier_time
    for other in range(min(WARP, state.threads - first)):
        time, left = state.clock if lanes >> other & 1 else 0, lanes
        while left:
            time = max(time, warp.synced[lowest(left), other])
            left &= left - 1
        in_block[first + other] = max(in_block[first + other], time)
        if scope == layout.DEVICE_SCOPE:
            slot = _slot(state, state.block, first + other)
            in_grid[slot] = max(in_grid[slot], time)


@native
def signal(state: Any, warp: Any, op: Any, lanes: int) -> None:
    """Acquire and leave signals at the addresses in `warp.scratch`."""
    signals = words_at(state.signals)
    while lanes:
        lane = lowest(lanes)
        lanes &= lanes - 1
        slot = (warp.scratch[lane] >> 2) % (layout.SIGNALS - 15)  # a prime
        if op.kind != layout.STORE:
            warp.acquired = max(warp.acquired, signals[slot])
            state.acquiring = max(state.acquiring, warp.acquired)
        time = max(words_at(state.fenced_in_block)[state.warp * WARP + lane], state.fence_time)
        if op.kind != layout.LOAD and time > state.block_time:
            signals[slot] = max(signals[slot], time)


@native
def is_published(state: Any, time: int, thread: int) -> bool:
    """Whether a fence has covered what a thread of this or an earlier block did at `time`."""
    if time >= state.block_time:
        return time < words_at(state.fenced_in_block)[thread]
    block, end = 0, min(state.block, state.timed_blocks)
    while end - block > 1:
        middle = block + end >> 1
        if words_at(state.block_times)[middle] <= time:
            block = middle
        else:
            end = middle
    fenced = words_at(state.fenced)
    by_barrier = fenced[_slot(state, block, state.threads)]
    return time < max(fenced[_slot(state, block, thread)], by_barrier)


@native
def _slot(state: Any, block: int, thread: int) -> int:
    """Each block has a slot for each thread, and then one for all of them."""
    return (block * (state.threads + 1) + thread) % state.fenced_length
