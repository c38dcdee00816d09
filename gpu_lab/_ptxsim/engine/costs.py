"""Count what a warp's access to memory costs. Its addresses are in `warp.scratch`."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.lanes import within
from gpu_lab._ptxsim.engine.native import lowest, native, population


@native
def sectors_touched(warp: Any, lanes: int) -> int:
    sectors = 0
    while lanes:
        start = warp.scratch[lowest(lanes)] & -layout.SECTOR
        lanes &= ~within(warp.scratch, start, layout.SECTOR - 1)
        sectors += 1
    return sectors


@native
def count_request(op: Any, lanes: int, sectors: int) -> None:
    asked = population(lanes) * op.width * op.count
    if op.kind == layout.LOAD:
        op.load_requests += 1
        op.load_sectors += sectors
        op.load_bytes += asked
    elif op.kind == layout.STORE:
        op.store_requests += 1
        op.store_sectors += sectors
        op.store_bytes += asked
    else:
        op.atomic_requests += 1


@native
def count_bank_conflicts(warp: Any, op: Any, lanes: int) -> None:
    """Extra passes over the banks. A pass serves 128 bytes: fewer lanes, the wider the access."""
    op.shared_requests += 1
    size = max(op.width * op.count, 4)
    if not lanes & ~within(warp.scratch, warp.scratch[lowest(lanes)] & -size, 4 * layout.BANKS - 1):
        return  # each bank holds only one word of these
    shift = lowest(size)
    group = layout.BANKS * 4 >> shift
    served = warp.spare  # the word that each bank serves in this pass
    while lanes:
        waiting = lanes & ((1 << group) - 1) << (lowest(lanes) & -group)
        lanes &= ~waiting
        while waiting:
            busy_banks, left = 0, waiting
            while left:
                lane = lowest(left)
                left &= left - 1
                word = warp.scratch[lane] >> shift
                bank = word & group - 1
                if not busy_banks >> bank & 1 or served[bank] == word:
                    busy_banks |= 1 << bank
                    served[bank] = word
                    waiting &= ~(1 << lane)
            op.bank_conflicts += waiting != 0
