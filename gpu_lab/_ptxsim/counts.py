"""What launches did. These are counts, never times."""

from dataclasses import astuple, dataclass
from typing import TypeVar

_Totals = TypeVar("_Totals", bound="Counts")


@dataclass(frozen=True)
class Counts:
    """Totals that add with `+`.

    A request is one warp's access to global memory. It moves whole 32-byte sectors, so it is
    coalesced when the bytes asked for fill the sectors moved.
    """

    instructions: int = 0
    warp_instructions: int = 0
    load_requests: int = 0
    load_sectors: int = 0
    load_bytes: int = 0
    store_requests: int = 0
    store_sectors: int = 0
    store_bytes: int = 0
    atomic_requests: int = 0
    bank_conflicts: int = 0

    def __add__(self: _Totals, other: _Totals) -> _Totals:
        return type(self)(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class LineCounts(Counts):
    """The totals of one source line, with the further ones that say why it is slow."""

    shared_requests: int = 0  # warp-wide accesses to shared memory
    local_requests: int = 0  # and to a thread's own arrays
    branches: int = 0  # conditional ones, once per warp
    divergent_branches: int = 0  # those at which the warp's lanes parted
    double_instructions: int = 0  # arithmetic in double precision, over all threads
