"""`gpulab run FILE... -- ARGUMENT...`: a whole CUDA program."""

import json
import os
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.printable import printable
from gpu_lab._base.storage import replacing
from gpu_lab._cli.declare import Argument, Exit, Option
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import say, takes_colour
from gpu_lab._program.build import Sources
from gpu_lab._program.profile import as_text
from gpu_lab._program.run import Run, Settings
from gpu_lab._program.runtime.allocations import MAX_MEMORY, MIB
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel import rendering

_QUIET_SECONDS = 1.0  # a run this short shows no progress
_DIVIDER = os.urandom(16).hex()  # stands for --, which the parser drops


def run(
    words: Annotated[
        list[str],
        Argument(
            metavar="FILE... [-- ARGUMENT...]",
            help="The .cu, .cpp and .c files, then the program's own arguments.",
        ),
    ],
    includes: Annotated[
        list[Path] | None, Option("-I", metavar="FOLDER", help="Where headers are.")
    ] = None,
    defines: Annotated[
        list[str] | None, Option("-D", metavar="NAME[=VALUE]", help="A macro.")
    ] = None,
    libraries: Annotated[
        list[str] | None, Option("-l", metavar="NAME", help="A library to link.")
    ] = None,
    optimize: Annotated[
        int | None, Option("-O", metavar="N", min=0, max=3, help="Optimise the host's code.")
    ] = None,
    standard: Annotated[
        str | None, Option("-std", metavar="c++NN", help="The language's version.")
    ] = None,
    backend: Annotated[
        Literal["auto", "cuda", "sim"],
        Option(help="auto is the GPU if there is one, else the simulator."),
    ] = "auto",
    profile: Annotated[
        bool, Option("--profile", help="Show each kernel's counts and advice, from the simulator.")
    ] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.json", help="Write the findings and the counts.")
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Fail on a warning too.")] = False,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0.001, max=1e9, help="End a program that runs longer."),
    ] = None,
    arch: Annotated[
        str | None,
        Option(
            "--arch",
            "-arch",
            metavar="sm_NN",
            help="The GPU to compile for. Default: the card's, or sm_75.",
        ),
    ] = None,
    sms: Annotated[
        int, Option(metavar="N", min=1, max=4096, help="The simulated GPU's multiprocessors.")
    ] = Settings.multiprocessors,
    memory: Annotated[
        int, Option(metavar="MIB", min=1, max=MAX_MEMORY // MIB, help="The simulated GPU's memory.")
    ] = Settings.memory_mib,
    budget: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=2**62, help="A thread's instructions, past which it is endless."
        ),
    ] = Settings.budget,
) -> None:
    """Build a CUDA program with nvcc and run it, on the simulator if there is no GPU.

    For instance: gpulab run lab.cu -- in.tga out.tga 256

    The program is native code, and runs with your rights.
    """
    end = words.index(_DIVIDER) if _DIVIDER in words else len(words)
    files = [Path(word) for word in words[:end]]
    if not files:
        raise ArgumentError("Name the program's source files before the --.")
    if profile and backend == "cuda":
        raise ArgumentError("--profile counts on the simulator; leave out --backend cuda.")
    if report:
        _check_report(report)
    outcome = Run(
        Sources(files, includes or (), defines or (), libraries or (), optimize, standard),
        words[end + 1 :],
        Settings(
            "sim" if profile else backend,
            arch,
            sms,
            memory,
            budget,
            timeout,
            strict,
            bool(profile or report),
        ),
        _show,
        _ProgressLine(),
    )
    sys.stdout.flush()
    outcome.perform()
    if profile and (outcome.kernels or outcome.program_status is not None):
        texts = outcome.texts(*(each.file for each in outcome.advice))
        print(f"\n{as_text(outcome.kernels, outcome.arch, outcome.advice, texts)}", file=sys.stderr)
    if report:
        with replacing(report) as temporary:
            temporary.write_text(json.dumps(outcome.to_dict(), indent=2) + "\n")
    if outcome.findings and outcome.ending != "not-built":
        errors = sum(each.severity == "error" for each in outcome.findings)
        counts = {"error": errors, "warning": len(outcome.findings) - errors}
        say(f"Found {' and '.join(f'{n} {k}' + 's' * (n > 1) for k, n in counts.items() if n)}.")
    raise Exit(outcome.status)


def _check_report(path: Path) -> None:
    """Now, and not after a long run. A slip must not cost a source file."""
    if path.suffix.lower() != ".json":
        raise ArgumentError(f"--report takes a name that ends in .json, not {path}.")
    if path.is_dir() or not os.access(path.resolve().parent, os.W_OK):
        raise ArgumentError(f"The report cannot be written to {path}; name another place.")


def _show(finding: Finding, texts: rendering.Texts) -> None:
    colour = takes_colour(sys.stderr)
    print(rendering.as_text(finding, texts, colour), end="\n\n", file=sys.stderr, flush=True)


class _ProgressLine:
    """Drawn after the cursor while a kernel runs, since the program may be in mid-line."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._is_drawn = False
        self._launches = 0

    def __call__(self, kernel: str, done: int, blocks: int) -> None:
        if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
            return
        now = time.monotonic()
        self._due = self._due or now + _QUIET_SECONDS
        if done == blocks:
            self._launches += 1
            self._write("\x1b[K" * self._is_drawn)
            self._is_drawn = False
        elif now >= self._due:
            text = (
                f"[launch {self._launches + 1}, {printable(kernel)}: {done:,} of {blocks:,} blocks]"
            )
            # Save the cursor, stop wrapping, write, and undo both.
            self._write(f"\x1b7\x1b[?7l{text}\x1b[K\x1b[?7h\x1b8")
            self._is_drawn = True

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


def _keeping_divider(words: list[str]) -> list[str]:
    if "--" in words:
        at = words.index("--") + 1
        words = [*words[:at], _DIVIDER, *words[at:]]
    return words


command = single(run)
command.prepare = _keeping_divider
