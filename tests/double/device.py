"""The pretended GPU: what a test sets, and what it can look at afterwards."""

from collections import Counter
from functools import cached_property

from tests.double.streams import Launch, Streams


class Double:
    def __init__(self):
        self.streams = Streams(lambda work: self.duration(work))
        self.allocations = {}  # address: bytes
        self.variables = {}  # likewise, of modules
        self.reset()

    def reset(self):
        self.is_on = False
        self.name = "Test double"
        self.devices = 1  # all alike, with one memory and one set of streams
        self.capability = (7, 5)
        self.driver_version = 99_000
        self.memory = 1 << 30
        self.l2_bytes = 1 << 16  # small, so that flushing it is quick
        self.duration = lambda work: 0.001
        self.launch_overhead = 0.0
        self.runs = lambda launch: True
        self.after_launch = lambda launch: None
        self.failures = {}
        self.sticky = 0
        self.full = set()
        self.left_over = set(self.allocations)  # by earlier tests; they take none of `memory`
        self.log = []
        self.calls = Counter()
        self.streams.abandon()

    @cached_property
    def machine(self):
        from gpu_lab._ptxsim import Machine

        return Machine(budget=None)

    @property
    def now(self):
        return self.streams.now

    @property
    def launches(self):
        return [work for work in self.log if isinstance(work, Launch)]

    @property
    def memory_used(self):
        return sum(size for at, size in self.allocations.items() if at not in self.left_over)

    def queue(self, work):
        self.log.append(work)
        return self.streams.put(work)
