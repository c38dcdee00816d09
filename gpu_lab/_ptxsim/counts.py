"""What launches did. These are counts, never times."""

from dataclasses import astuple, dataclass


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

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
