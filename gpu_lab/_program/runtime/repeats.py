"""Launches that need not run again, as in the loop that a program times.

The simulator is deterministic. So a launch that once left all memory as it found it will do so
again, with the same counts and output, whenever it finds that same memory.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from gpu_lab._program.runtime.allocations import Allocations, Kind
from gpu_lab._ptxsim import Machine, Outcome

_TRIES = 2  # a launch that has changed memory so often is a step of an iteration
_BYTES_AN_INSTRUCTION = 4  # past this, a digest of memory would cost much more than the launch


@dataclass
class _Seen:
    instructions: int
    tries: int = _TRIES
    settled: tuple[bytes, Outcome] | None = None  # with the digest of the memory that it keeps


class Repeats:
    def __init__(self, machine: Machine, allocations: Allocations) -> None:
        self._machine, self._allocations = machine, allocations
        self._seen: dict[Hashable, _Seen] = {}
        self._known: bytes | None = None

    def memory_may_change(self) -> None:
        self._known = None

    def forget(self) -> None:
        self._seen.clear()

    def outcome(self, key: Hashable, launch: Callable[[], Outcome]) -> Outcome:
        """`key` is all that the launch depends on, but for memory."""
        seen = self._seen.get(key)
        is_worth = seen and seen.instructions * _BYTES_AN_INSTRUCTION >= self._allocations.used
        if not (seen and seen.tries and is_worth):
            self.memory_may_change()
            outcome = launch()
            self._seen.setdefault(key, _Seen(outcome.counts.instructions))
            return outcome
        before = self._digest()
        if seen.settled and seen.settled[0] == before:
            return seen.settled[1]
        self.memory_may_change()
        outcome = launch()
        if self._digest() == before:
            seen.settled = before, outcome
        else:
            seen.tries -= 1
        return outcome

    def _digest(self) -> bytes:
        live = self._allocations.live()
        host_writes = any(each.is_shared or each.kind == Kind.MIRROR for each in live)
        if self._known is None or host_writes:
            self._known = self._machine.digest()
        return self._known
