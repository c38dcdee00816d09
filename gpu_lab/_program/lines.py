"""The user's own line in a trace of the program's calls."""

import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpu_lab._program.channel import Trace

_NOT_THE_USERS = re.compile(r"^/usr/(include|lib)/|/bin/\.\./|tmpxft_|/standin/|^\?")


class Line(NamedTuple):
    file: str
    number: int

    def __str__(self) -> str:
        return f"{self.file}:{self.number}"


class Lines:
    def __init__(self, executable: Path) -> None:
        self._executable = executable
        self._known: dict[Trace, Line | None] = {}

    def of(self, trace: Trace) -> Line | None:
        """The innermost that is in no header of the system's or of the toolkit's."""
        if trace not in self._known:
            places = re.findall(r"^(.*):([1-9]\d*)", self._look_up(trace), re.MULTILINE)
            own = (Line(Path(f).name, int(n)) for f, n in places if not _NOT_THE_USERS.search(f))
            self._known[trace] = next(own, None)
        return self._known[trace]

    def _look_up(self, trace: Iterable[int]) -> str:
        command = ["addr2line", "--inlines", "-e", str(self._executable), *map(hex, trace)]
        with suppress(OSError):  # it comes with the linker, but findings can do without
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
            return done.stdout.decode(errors="replace")
        return ""
