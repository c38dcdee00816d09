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

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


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
    prctl, earlier = ctypes.CDLL(None).prctl, _children()
    prctl(_PR_SET_CHILD_SUBREAPER, 1)
    child = subprocess.Popen(
        argv,
        executable=executable,
        pass_fds=files,
        env=os.environ | ({"GPULAB_CHANNEL": " ".join(map(str, files))} if files else {}),
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # should gpulab be killed
    )
    try:
        yield Process(child, timeout)
    finally:
        status = child.poll()
        child.kill()
        child.wait()
        # Each orphan has become our child, and its own children do so in their turn.
        while (status is None or status < 0) and (orphans := _children() - earlier):
            for pid in orphans:
                with suppress(ProcessLookupError, PermissionError, ChildProcessError):
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)
            earlier |= orphans
        prctl(_PR_SET_CHILD_SUBREAPER, 0)


def _children() -> set[int]:
    """Not every kernel lists a process's children, but each names its parent."""
    found = set()
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            if int((folder / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.add(int(folder.name))
    return found
