"""The user's program as a process, which never outlives the run."""

import ctypes
import os
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gpu_lab._program.channel import Ended

_PR_SET_PDEATHSIG = 1


class TimedOut(Exception):
    """The program has had its time."""


class Process:
    def __init__(self, child: subprocess.Popen[bytes], timeout: float | None) -> None:
        self._child = child
        self._deadline = None if timeout is None else time.monotonic() + timeout

    def watch(self) -> None:
        """Raise if there is no point in going on."""
        if self._child.poll() is not None:
            raise Ended
        if self._deadline is not None and time.monotonic() > self._deadline:
            raise TimedOut

    def wait(self) -> int:
        """The exit status, or minus the signal that ended it."""
        try:
            return self._child.wait(self._deadline and self._deadline - time.monotonic())
        except subprocess.TimeoutExpired:
            raise TimedOut from None


@contextmanager
def started(
    executable: Path, argv: Sequence[str], timeout: float | None, files: Sequence[int] = ()
) -> Iterator[Process]:
    """`files` are passed on to the stand-in. Unless the program exits, what it started ends too."""
    prctl = ctypes.CDLL(None).prctl
    # Only the terminal's own process group may read from it.
    own_group = not os.isatty(0)
    child = subprocess.Popen(
        argv,
        executable=executable,
        pass_fds=files,
        env=os.environ | ({"GPULAB_CHANNEL": " ".join(map(str, files))} if files else {}),
        process_group=0 if own_group else None,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # should gpulab be killed
    )
    try:
        yield Process(child, timeout)
    finally:
        status = child.poll()
        doomed = [child.pid, *_descendants(child.pid)] if status is None else []
        if own_group and (status is None or status < 0):
            doomed.append(-child.pid)
        for pid in doomed:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGKILL)
        child.wait()


def _descendants(pid: int) -> Iterator[int]:
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in map(int, listing.read_text().split()):
                yield child
                yield from _descendants(child)
