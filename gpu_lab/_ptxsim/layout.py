"""The records and numbers that the Python half and the native half of the simulator share."""

from dataclasses import fields

import numpy as np

from gpu_lab._ptxsim.counts import Counts

WARP = 32
SECTOR = 32
BANKS = 32

# Kinds of instruction. Those up to ATOMIC always go on to the next instruction.
COMPUTE, ACTIVE_MASK, LOAD, STORE, ATOMIC = range(5)
BRANCH, EXIT, TRAP, BARRIER, SHUFFLE, VOTE, WARP_BARRIER, HOST = range(5, 13)
UP, DOWN, BUTTERFLY, INDEX = range(4)  # modes of SHUFFLE
NO_VOTE, ALL, ANY, UNIFORM, BALLOT, TALLY = range(6)  # modes of VOTE and BARRIER
MATCH_ANY, MATCH_ALL, REDUCE, CLOCK = range(6, 10)  # further modes of VOTE
REDUCTIONS = ("add", "min", "max", "and", "or", "xor")
# Modes of HOST, at which the engine pauses for Python: CUDA's functions, and then faults.
LIBRARY = ("vprintf", "__assertfail", "malloc", "free")
UNKNOWN, OVERFLOW, BAD_CALL, BAD_TEXTURE, OFF_SURFACE = range(len(LIBRARY), len(LIBRARY) + 5)

# State spaces. A region that is not allocated, or no longer, is in NO_SPACE.
NO_SPACE, GLOBAL, SHARED, LOCAL, CONSTANT, PARAMETER, GENERIC = range(7)
SPACES = {"global": GLOBAL, "shared": SHARED, "local": LOCAL, "const": CONSTANT, "param": PARAMETER}

# An address names its region in its high bits, so that a stray access never lands in a neighbour.
# Named variables fit in 32 bits, as shared memory's addresses must; allocations lie far above.
VARIABLE_SHIFT = 22
VARIABLE_ROWS = 1 << (32 - VARIABLE_SHIFT)
ALLOCATION_SHIFT = 36
# Allocations start above a host's addresses, so that a host's pointer is never taken for one.
FIRST_ALLOCATION = 1 << 48 - ALLOCATION_SHIFT

# The first rows of every warp's registers.
SPECIAL_REGISTERS = (
    *(f"%{name}.{axis}" for name in ("ctaid", "tid", "ntid", "nctaid") for axis in "xyz"),
    *("%laneid", "%warpid", "%dynamic_smem_size", "%approximation_error"),
    *(f"%lanemask_{relation}" for relation in ("eq", "lt", "le", "gt", "ge")),
    *("%atomic_old", "%atomic_new", "%carry", "_"),
)
ATOMIC_OLD = SPECIAL_REGISTERS.index("%atomic_old")
ATOMIC_NEW = SPECIAL_REGISTERS.index("%atomic_new")

# Faults.
OUT_OF_BOUNDS, MISALIGNED, NEVER_WRITTEN, WRONG_SPACE, READ_ONLY = range(5)
RACE_WITH_READ, RACE_WITH_WRITE, MISSED_BARRIER, MISSED_COLLECTIVE = range(5, 9)
ABSENT_LANE, OUTSIDE_MASK, TRAPPED = range(9, 12)
OTHER_BLOCK, SEVERAL_THREADS = -1, -2  # in place of the other thread of a race

MAX_OPERANDS = 8


def _integers(names: str) -> list[tuple[str, type]]:
    return [(name, np.int64) for name in names.split()]


INSTRUCTION = np.dtype(
    [
        ("operands", np.int32, MAX_OPERANDS),  # rows of registers; first, for the native functions
        *_integers("kind mode function"),
        *_integers("weight"),  # 1, or 0 for an instruction that the linker added
        *_integers("guard guard_value"),  # a predicate's row (or -1), and the value that enables
        *_integers("target rank starts_block"),  # control flow; the lowest rank runs first
        *_integers("space address offset"),  # memory: where (`address` is a row)
        *_integers("width count signed strong"),  # memory: what (strong accesses may overlap)
    ]
)

ACCESS_KINDS = 4  # reads and writes, plain and strong
REGION = np.dtype(
    [
        *_integers("space base size"),
        *_integers("data written"),  # addresses on the host
        ("stamps", np.int64, ACCESS_KINDS),  # likewise
        ("latest", np.int64, ACCESS_KINDS),  # the time of the newest stamp
    ]
)

WARP_STATE = np.dtype(
    [
        ("next", np.int64, WARP),  # each lane's next instruction
        *_integers("live at_barrier stalled"),  # masks of lanes
        ("synced", np.int64, (WARP, WARP)),  # when two lanes last met in __syncwarp
        ("scratch", np.int64, WARP),
    ]
)

COUNTERS = tuple(field.name for field in fields(Counts))

STATE = np.dtype(
    [
        *_integers(" ".join(COUNTERS)),
        *_integers("grid_x grid_y blocks threads variables block block_started"),
        *_integers("clock launch_time block_time barrier_time"),  # for ordering accesses
        *_integers("pause_at"),  # a count of warp instructions
        *_integers("host_thread host_lanes"),  # a warp's first thread, and who waits at HOST
        *_integers("instruction fault fault_thread fault_address fault_other"),
    ]
)
