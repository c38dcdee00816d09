"""Streams whose work is put off until something waits for it, on a scripted clock."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

DEFAULT_STREAM = 0
_LEGACY_HANDLE = 1  # another name for the default stream


@dataclass(eq=False, kw_only=True)
class Work:
    """One entry of a stream. Times are in milliseconds."""

    stream: int
    action: Callable[[], object] = field(default=lambda: None, repr=False)
    after: list["Work"] = field(default_factory=list, repr=False)
    queued: float = 0.0
    start: float | None = None
    end: float | None = None


@dataclass(eq=False, kw_only=True)
class Launch(Work):
    name: str
    grid: tuple[int, int, int]
    block: tuple[int, int, int]
    args: list[bytes]
    shared_bytes: int
    counts: object = None


@dataclass(eq=False, kw_only=True)
class Copy(Work):
    """`source` and `target` are "device", "pinned" or "pageable"."""

    nbytes: int
    source: str
    target: str


@dataclass(eq=False, kw_only=True)
class Fill(Work):
    nbytes: int


class Streams:
    def __init__(self, duration):
        self.duration = duration
        self.now = 0.0
        self.queues = defaultdict(deque)
        self.non_blocking = set()
        self.is_running = False
        self._last = {}

    def put(self, work):
        """Queue work. The default stream and the blocking streams wait for each other."""
        stream = work.stream = canonical(work.stream)
        work.queued = self.now
        work.after += [
            last for other, last in self._last.items() if self._are_ordered(stream, other)
        ]
        self.queues[stream].append(work)
        self._last[stream] = work
        return work

    def wait(self, work):
        """Run `work` and no more than it depends on, and move the host's clock to its end."""
        was_running, self.is_running = self.is_running, True
        try:
            pending = [work]
            while pending:
                if pending[-1].end is not None:
                    pending.pop()
                elif unfinished := [other for other in pending[-1].after if other.end is None]:
                    pending += unfinished
                else:
                    self._run(pending.pop())
        finally:
            self.is_running = was_running
        self.now = max(self.now, work.end)

    def wait_for_all(self):
        for last in list(self._last.values()):
            self.wait(last)
        self._last.clear()  # the host's clock is past them all

    def abandon(self):
        """Drop what is queued, and start the clock again."""
        for queue in self.queues.values():
            for work in queue:
                work.start = work.end = 0.0
        self.queues.clear()
        self._last.clear()
        self.now = 0.0

    def _are_ordered(self, one, other):
        pair = {one, other}
        return one == other or (DEFAULT_STREAM in pair and not pair & self.non_blocking)

    def _run(self, work):
        self.queues[work.stream].popleft()
        work.start = max([work.queued, *(other.end for other in work.after)])
        work.end = work.start + (0.0 if type(work) is Work else self.duration(work))
        action, work.action, work.after = work.action, None, []
        action()


def canonical(stream):
    return DEFAULT_STREAM if stream == _LEGACY_HANDLE else stream
