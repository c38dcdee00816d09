"""One run, from the sources to how it ended."""

import logging
import os
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gpu_lab._backends.cuda import nvcc
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._base.errors import ArgumentError, BackendError, Error
from gpu_lab._model.parameters import Choice
from gpu_lab._profile.advice import Advice, advice_for
from gpu_lab._profile.facts import facts_of
from gpu_lab._profile.occupancy import MULTIPROCESSORS
from gpu_lab._profile.totals import Profile
from gpu_lab._program import cache, card
from gpu_lab._program.build import Build, Sources, failure
from gpu_lab._program.channel import Channel, Ended
from gpu_lab._program.lines import Lines
from gpu_lab._program.process import TimedOut, started
from gpu_lab._program.profile import Profiled
from gpu_lab._program.runtime import serve
from gpu_lab._program.runtime.allocations import MIB, Allocations
from gpu_lab._program.runtime.calls import forwarders
from gpu_lab._program.runtime.context import Context, Progress
from gpu_lab._ptxsim import BUDGET, Finding, Machine
from gpu_lab._userkernel import rendering

FORMAT_VERSION = 1
MEMORY_MIB = 1024
_STATUSES = {"interrupted": 130, "timed-out": 124, "not-built": 1, "refused": 1}
_log = logging.getLogger("gpu_lab")


@dataclass(frozen=True)
class Settings:
    backend: str = "auto"
    arch: str | None = None
    multiprocessors: int = 40
    memory_mib: int = MEMORY_MIB
    budget: int | None = BUDGET
    timeout: float | None = None
    strict: bool = False
    counts: bool = False  # whether `kernels` is wanted, which takes the assembler's time


@dataclass
class Run:
    """`show` gets each finding as it arises, with the source files' texts."""

    sources: Sources
    arguments: Sequence[str]
    settings: Settings
    show: Callable[[Finding, rendering.Texts], None]
    progress: Progress

    backend: str = "sim"
    arch: str = DEFAULT_ARCH
    ending: str = "exited"  # or "crashed", or one of _STATUSES
    program_status: int | None = None
    findings: list[Finding] = field(default_factory=list)
    kernels: tuple[Profiled, ...] = ()
    advice: tuple[Advice, ...] = ()
    _inputs: Sequence[str] = ()
    _context: Context | None = None

    @property
    def status(self) -> int:
        fails = self.findings if self.settings.strict else rendering.has_error(self.findings)
        if fails and self.ending != "interrupted":
            return 1
        return _STATUSES.get(self.ending, self.program_status or 0)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": "gpulab-run",
            "version": FORMAT_VERSION,
            "backend": self.backend,
            "arch": self.arch,
            "passed": self.status == 0,
            "status": self.status,
            "program_status": self.program_status,
            "ending": self.ending,
            "findings": [rendering.as_dict(each) for each in self.findings],
            "kernels": [asdict(each.facts) for each in self.kernels],
            "advice": [asdict(each) for each in self.advice],
        }

    def perform(self) -> None:
        """Raises only for a wrong call or a missing compiler. Other ends are in `ending`."""
        self.sources.check()
        self._choose_backend()
        self._inputs = [str(file) for file in self.sources.files]
        with cache.opened() as store:
            try:
                self._build_and_run(store)
            except nvcc.NvccError as error:
                self.ending = "not-built"
                self._found(failure(error.log))
            except ArgumentError:
                raise
            except Error as error:
                self.ending = "refused"
                _log.error("%s", error)
            except TimedOut:
                self.ending = "timed-out"
                _log.error("The program was ended after %g seconds.", self.settings.timeout)
            except KeyboardInterrupt:
                self.ending = "interrupted"
            if context := self._context:
                with suppress(OSError):
                    os.write(1, context.output)  # for which the program never waited
                if self.settings.counts:
                    self._count(context)

    def _count(self, context: Context) -> None:
        kernels, build, sms = context.profile.kernels, context.build, self.settings.multiprocessors
        facts = [
            facts_of(each, build.resources(each.program, each.symbol), build.arch, sms)
            for each in kernels
        ]
        self.kernels = tuple(map(Profiled, facts, (each.lines for each in kernels)))
        texts = self.texts(*{file for file, _ in context.profile.lines})
        self.advice = advice_for(kernels, texts, sms, facts)

    def texts(self, *names: str | None) -> rendering.Texts:
        """The sources that have these bare names."""
        texts: dict[str, str] = {}
        for path in (Path(each) for each in self._inputs if Path(each).name in names):
            with suppress(OSError):
                texts.setdefault(path.name, path.read_text("utf-8", "replace"))
        return texts

    def _choose_backend(self) -> None:
        wanted, arch = self.settings.backend, self.settings.arch
        own = None if wanted == "sim" else card.architecture()
        if wanted == "cuda" and not own:
            raise BackendError("CUDA cannot be used: the driver finds no GPU; use --backend sim.")
        if arch:
            Choice(tuple(MULTIPROCESSORS)).check("arch", arch)
        self.backend, self.arch = "cuda" if own else "sim", arch or own or DEFAULT_ARCH

    def _build_and_run(self, store: cache.Cache) -> None:
        simulated = self.backend == "sim"
        try:
            build = Build(self.sources, store, self.arch, forwarders() if simulated else None)
        except nvcc.NvccError as error:
            self._inputs = [*self._inputs, *error.log.replace("(", " ").replace(":", " ").split()]
            raise
        self._inputs = [*self._inputs, *build.inputs]
        for finding in build.findings:
            self._found(finding)
        argv = [self.sources.files[0].stem, *self.arguments]
        if simulated:
            _log.info("The GPU is simulated: the program's own clocks measure nothing of a GPU.")
            status = self._simulate(build, argv)
        else:
            with started(build.executable, argv, self.settings.timeout) as process:
                status = process.wait()
        self.program_status = status if status >= 0 else 128 - status
        if status == -signal.SIGINT:
            self.ending = "interrupted"
        elif status < 0:
            self.ending = "crashed"
            if status != -signal.SIGPIPE:  # its reader has had enough
                where = self._context.crash if self._context else ""
                _log.error("The program crashed (%s)%s.", signal.strsignal(-status), where)

    def _simulate(self, build: Build, argv: list[str]) -> int:
        settings = self.settings
        with ExitStack() as stack:
            ours, theirs = map(stack.enter_context, socket.socketpair())
            shared = os.memfd_create("gpulab")
            stack.callback(os.close, shared)
            files = theirs.fileno(), shared
            process = stack.enter_context(started(build.executable, argv, settings.timeout, files))
            theirs.close()
            host, machine = Channel(ours, process.watch), Machine(budget=settings.budget)
            self._context = context = Context(
                build,
                host,
                machine,
                Allocations(machine, host, shared, settings.memory_mib * MIB),
                Lines(build.executable),
                settings.multiprocessors,
                Profile(),
                self._found,
                self.progress,
            )
            with suppress(Ended):
                while True:
                    host.answer(serve(context, host.request()))
            return process.wait()

    def _found(self, finding: Finding) -> None:
        """Each fault once, however often it is met."""

        def key(each: Finding) -> tuple[Any, ...]:
            call = each.message.partition(" ")[0] if each.kind == "api" else None
            return each.kind, each.severity, each.file, each.line or each.message, call

        if key(finding) not in map(key, self.findings):
            self.findings.append(finding)
            self.show(finding, self.texts(finding.file, finding.other_file))
