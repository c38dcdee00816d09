"""What a launch gives back: its counts, what it printed, and what was wrong with it."""

from dataclasses import dataclass
from typing import Literal

from gpu_lab._ptxsim.counts import Counts, LineCounts
from gpu_lab._ptxsim.errors import SimulatorError

Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Finding:
    """One fault, at the user's own line. A race has its other side too."""

    kind: str
    severity: Severity
    file: str | None
    line: int | None
    message: str
    hint: str = ""  # what to try
    other_file: str | None = None
    other_line: int | None = None
    variable: str | None = None  # the parameter or array that an access went to
    element: int | None = None  # and the index in it


@dataclass(frozen=True)
class Outcome:
    """One launch. `finished` is False if an error ended it before its last block."""

    counts: Counts
    lines: dict[tuple[str, int], LineCounts]  # by the user's own file and line
    findings: tuple[Finding, ...]
    output: str
    finished: bool

    def strictly(self) -> Counts:
        """The counts of a launch that must have no finding, not even a warning."""
        if self.findings:
            raise SimulatorError(self.findings[0].message)
        return self.counts
