"""The records and numbers that the Python half and the native half of the simulator share."""

from dataclasses import fields

import numpy as np

from gpu_lab._ptxsim.counts import LineCounts

WARP = 32
SECTOR = 32
BANKS = 32

# Kinds of instruction. Those up to ATOMIC always go on to the next instruction.
COMPUTE, ACTIVE_MASK, FENCE, LOAD, STORE, ATOMIC = range(6)
BRANCH, EXIT, TRAP, HOST, BARRIER, SHUFFLE, VOTE, WARP_BARRIER = range(6, 14)
UP, DOWN, BUTTERFLY, INDEX = range(4)  # modes of SHUFFLE
NO_VOTE, ALL, ANY, UNIFORM, BALLOT, TALLY = range(6)  # modes of VOTE and BARRIER
MATCH_ANY, MATCH_ALL, REDUCE, CLOCK = range(6, 10)  # further modes of VOTE
REDUCTIONS = ("add", "min", "max", "and", "or", "xor")
# Modes of HOST, at which the engine pauses for Python: CUDA's functions, and then faults.
LIBRARY = ("vprintf", "__assertfail", "malloc", "free")
UNKNOWN, OVERFLOW, BAD_CALL, BAD_TEXTURE, OFF_SURFACE = range(len(LIBRARY), len(LIBRARY) + 5)
HOST_CALL_COST = 100  # to the budget of each thread in the block, so that a loop of them ends too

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

# Faults. Those from MISSED_COLLECTIVE on end the launch.
OUT_OF_BOUNDS, MISALIGNED, WRONG_SPACE, READ_ONLY = range(4)
NEVER_WRITTEN, DIVIDED_BY_ZERO, ABSENT_LANE, POISON_USED = range(4, 8)
RACE_WITH_READ, RACE_WITH_WRITE, SAME_VALUE, EXITED_EARLY, OTHER_BARRIER = range(8, 13)
MISSED_COLLECTIVE, OUTSIDE_MASK, TRAPPED, ENDLESS, STOPPED = range(13, 18)
REPORT_FIELDS = ("instruction", "fault", "block", "thread", "address", "other")

# How an instruction treats poison, besides passing it from any source to every result.
PASSES, DIVIDES, SELECTS, ZERO_DECIDES, TRUE_DECIDES, EXCHANGES = range(6)

UNWRITTEN, WRITTEN, POISONED = range(3)  # what is known of a byte

BLOCK_SCOPE, DEVICE_SCOPE = 1, 2  # of a fence

# A stamp records an access: from the top its time, its source line, two flags and its thread.
STAMP_THREAD = 1023
MANY_LANES = 1 << 10  # the stamp stands for several threads of one warp
MANY_WARPS = 1 << 11
PLACE_SHIFT, TIME_SHIFT = 12, 25
PLACES = 1 << (TIME_SHIFT - PLACE_SHIFT)

MAX_OPERANDS = 8
COUNTERS = tuple(field.name for field in fields(LineCounts))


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
        *_integers("volatile releases"),  # `releases` is the scope of the fence that it implies
        # From the analysis:
        *_integers("index place"),  # its own number, and its source line's
        *_integers("results sources poison_rule"),  # how many operands are of each sort
        *_integers("polls"),  # whether it may be what a thread waits on
        *_integers("is_plain_load"),  # of one value
        # Of one launch:
        *_integers("reported"),  # a bit for each fault
        *_integers(" ".join(COUNTERS)),
    ]
)

ACCESS_KINDS = 4  # reads and writes, plain and strong
REGION = np.dtype(
    [
        *_integers("space base size"),
        *_integers("data written"),  # addresses on the host, as are all up to `latest`
        *_integers("origins"),  # of the poison that bytes hold; 0 where storing it is using it
        ("stamps", np.int64, ACCESS_KINDS),
        ("rivals", np.int64, ACCESS_KINDS),  # for a stamp of many threads, another one's own
        *_integers("latest"),  # for each kind, the time of the newest stamp
        *_integers("watched"),  # the time of the launch that those three belong to
    ]
)

WARP_STATE = np.dtype(
    [
        ("next", np.int64, WARP),  # each lane's next instruction
        ("spent", np.int64, WARP),  # and how many it has run
        ("synced", np.int64, (WARP, WARP)),  # when two lanes last met in __syncwarp
        ("scratch", np.int64, WARP),
        ("spare", np.int64, WARP),
        *_integers("live at_barrier stalled yielded"),  # masks of lanes
        *_integers("impatience"),  # grows while it waits on memory
        *_integers("overdue loop"),  # past half its budget; the outermost loop since
        *_integers("poisoned"),  # whether any register has been
        *_integers("acquired"),  # the time of the newest fence whose signal it has read
        ("padding", np.int64, 7),  # keeps the next warp's rows aligned
    ]
)

SIGNALS = 1 << 16

STATE = np.dtype(
    [
        *_integers("grid_x grid_y blocks threads variables block block_started warp"),
        *_integers("shadow"),  # the first row of poison, after those of values
        *_integers("budget budget_left warp_instructions pause_at"),
        *_integers("clock launch_time block_time barrier_time"),  # for ordering accesses
        *_integers("global_grain shared_grain"),  # a stamp stands for 2**grain bytes
        *_integers("block_times timed_blocks"),  # a table on the host, and its length
        *_integers("fenced fenced_length fenced_in_block signals"),  # tables of `fences`
        *_integers("fencing fence_time acquiring acquired"),  # the block's, before and at a barrier
        *_integers("reports report_count"),  # a table with rows of REPORT_FIELDS
        *_integers("host_warp host_lanes"),  # who waits for the host
        *_integers("instruction fault fault_thread fault_address fault_other"),
    ]
)
