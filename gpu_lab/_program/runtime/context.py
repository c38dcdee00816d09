"""All that the runtime knows of one program."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gpu_lab._profile.occupancy import MULTIPROCESSORS
from gpu_lab._profile.totals import Profile
from gpu_lab._program.build import Build
from gpu_lab._program.channel import Channel, Request, Trace
from gpu_lab._program.lines import Line, Lines
from gpu_lab._program.runtime.allocations import Allocation, Allocations, Kind
from gpu_lab._program.runtime.calls import Code, Misuse
from gpu_lab._program.runtime.repeats import Repeats
from gpu_lab._ptxsim import Finding, Machine, Module, parse
from gpu_lab._ptxsim.findings import Severity

Progress = Callable[[str, int, int], None]  # a kernel's name, its blocks done, and all of them
_DEFAULT_STREAMS = (0, 1, 2)  # null, cudaStreamLegacy and cudaStreamPerThread


@dataclass(eq=False)
class Binary:
    """The device's half of one source file."""

    ptx: str

    @cached_property
    def module(self) -> Module:
        return parse(self.ptx)


class Symbol(NamedTuple):
    binary: Binary
    name: str


class Array(NamedTuple):
    """Its rows touch. `height` and `depth` are 0 where there is no such axis."""

    format: tuple[int, ...]  # the five numbers of a cudaChannelFormatDesc
    width: int
    height: int
    depth: int
    flags: int = 0

    @property
    def texel_bytes(self) -> int:
        return sum(self.format[:4]) // 8


@dataclass
class Handle:
    """A stream, an event or a texture object."""

    kind: str
    flags: int = 0
    is_recorded: bool = False


@dataclass
class Context:
    build: Build
    host: Channel
    machine: Machine
    allocations: Allocations
    lines: Lines
    multiprocessors: int
    profile: Profile
    found: Callable[[Finding], None]
    progress: Progress

    request: Request = field(default=Request("", (), ()))  # the one being served
    binaries: dict[int, Binary] = field(default_factory=dict)
    symbols: dict[int, Symbol] = field(default_factory=dict)  # by their address on the host
    shared_limits: dict[Symbol, int] = field(default_factory=dict)  # that kernels have asked for
    arrays: dict[int, Array] = field(default_factory=dict)
    handles: dict[int, Handle] = field(default_factory=dict)
    last_handle: int = 0x1000
    limits: dict[int, int] = field(default_factory=dict)  # by cudaLimit, those that were set
    registered: dict[int, int] = field(default_factory=dict)  # sizes, by address on the host
    mirrors: dict[int, Allocation] = field(default_factory=dict)  # of those that kernels may use
    output: bytes = b""  # of kernels, until the program waits
    fault: Code | None = None  # of a kernel; once the program has waited, every call returns it
    fault_is_known: bool = False
    crash: str = ""  # what is known of the program's own

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats(self.machine, self.allocations)

    @property
    def most_shared(self) -> int:
        """The bytes that a block can have if its kernel asks."""
        unit = MULTIPROCESSORS[self.build.arch]
        return unit.shared_kib * 1024 - unit.reserved_shared

    def report(
        self,
        what: str,
        hint: str = "",
        severity: Severity = "error",
        kind: str = "api",
        subject: str = "",
    ) -> None:
        """A finding about the call being served."""
        file, line = self.lines.of(self.request.trace) or (None, None)
        message = f"{subject or self.request.name} {what}."
        self.found(Finding(kind, severity, file, line, message, hint))

    def at(self, trace: Trace) -> str:
        line: Line | None = self.lines.of(trace)
        return f" at {line}" if line else ""

    def describe(self, allocation: Allocation) -> str:
        if allocation.freed is not None:
            return f"{allocation.kind.value} that was freed{self.at(allocation.freed)}"
        made = self.at(allocation.made)
        return f"{allocation.kind.value} ({allocation.size:,} bytes{made and f', allocated{made}'})"

    def allocate(self, kind: Kind, size: int) -> Allocation:
        return self.allocations.add(kind, size, self.request.trace)

    def new_handle(self, kind: str, flags: int = 0) -> int:
        self.last_handle += 1
        self.handles[self.last_handle] = Handle(kind, flags)
        return self.last_handle

    def handle(self, number: int, kind: str) -> Handle:
        if kind == "stream" and number in _DEFAULT_STREAMS:
            return Handle(kind)
        handle = self.handles.get(number)
        if handle is None or handle.kind != kind:
            article = "an" if kind == "event" else "a"
            what = f"is given {article} {kind} that was never created, or was destroyed"
            raise Misuse(what, Code.InvalidResourceHandle)
        return handle

    def variable(self, host_address: int) -> tuple[int, int]:
        """The address and size on the device of a `__device__` or `__constant__` variable."""
        symbol = self.symbols.get(host_address)
        if symbol is None or symbol.name not in symbol.binary.module.variables:
            raise Misuse(
                "is given a symbol that is no __device__ or __constant__ variable",
                Code.InvalidSymbol,
                "Pass the variable itself: not its address, and not its name in quotes.",
            )
        address, size = self.machine.variable(symbol.binary.module, symbol.name)
        self.allocations.adopt(address, size)
        return address, size

    def flush(self) -> None:
        output, self.output = self.output, b""
        if output:
            self.host.print(output)
