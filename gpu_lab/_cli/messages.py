"""What the command says on standard error."""

import errno
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from gpu_lab._backends.choice import backend_for
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import Error, GpuLabWarning
from gpu_lab._base.printable import printable
from gpu_lab._model.options import Options

rich, consoles = deferred("rich.progress"), deferred("rich.console")
_log = logging.getLogger("gpu_lab")

FAILURE, WRONG_CALL = 1, 2  # exit statuses
_REMEDIES = {
    errno.ENOENT: "check the name",
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "free some space",
    errno.EACCES: "check its permissions",
    errno.EROFS: "write somewhere else",
    errno.EISDIR: "name a file",
}


def say(text: str) -> None:
    """One line, in which no file name can act on the terminal."""
    print(f"gpulab: {printable(text)}", file=sys.stderr)


def show_output(text: str, stream: TextIO) -> None:
    """Several lines, such as what a kernel printed."""
    stream.writelines(f"{printable(line)}\n" for line in text.expandtabs().splitlines())


def takes_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR")


def inform(text: str) -> None:
    """What is neither a warning nor a failure, and so is not said under `--quiet`."""
    if not _is_quiet():
        say(text)


def be_quiet() -> None:
    """Until the command ends."""
    _log.setLevel(logging.WARNING)


def _is_quiet() -> bool:
    return not _log.isEnabledFor(logging.INFO)


class _EachOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.said:
            self.said.add(text)
            say(text)


@contextmanager
def plain_messages() -> Iterator[None]:
    """The library's warnings and notes as single lines, and other libraries' not at all."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    handler, level = _EachOnce(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", GpuLabWarning)
            warnings.showwarning = lambda message, *_, **__: _log.warning("Warning: %s", message)
            yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


def explain(error: BaseException) -> str:
    """One sentence for any failure."""
    if isinstance(error, Error):
        return str(error)
    if hasattr(error, "format_message"):  # a wrong call, as Click found it
        command = getattr(getattr(error, "ctx", None), "command_path", "gpulab")
        message = " ".join(error.format_message().split()).rstrip(".")
        if command.endswith(" chain") and message.startswith("No such option"):
            option = getattr(error, "option_name", "")
            return f'chain has no {option}; quote a step with its flags: "gaussian --sigma 1".'
        return message if message.endswith("?") else f"{message}; see {command} --help."
    if isinstance(error, OSError) and error.strerror:
        name = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        remedy = f"; {_REMEDIES[error.errno]}" if error.errno in _REMEDIES else ""
        return f"{name}{error.strerror}{remedy}."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this image; use --tile."
    return f"{type(error).__name__}: {error} (set GPULAB_DEBUG=1 for the traceback)."


def announce_backend(options: Options) -> None:
    """Say why the CPU stands in for the GPU, and which flags do nothing on it."""
    if backend_for(options).runs_cuda_kernels:
        return
    given = [f"--{name}" for name in ("threads", "blocks") if getattr(options, name)]
    idle = f"{' and '.join(given)} had no effect" if given else ""
    if options.backend == "auto":
        inform(f"Running on the CPU{f', so {idle}' if idle else ''}: {cuda_obstacle()}.")
    elif idle:
        inform(f"{idle} on the {options.backend} backend.")


@contextmanager
def progress_bar() -> Iterator[Callable[..., None]]:
    """Yields Rich's `update` for a bar, which only a terminal gets, below all else that is said."""
    if _is_quiet() or not sys.stderr.isatty():
        yield lambda **_: None
        return
    columns = rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn()
    console = consoles.Console(stderr=True, soft_wrap=True)
    with rich.Progress(*columns, console=console, transient=True) as bar:
        yield partial(bar.update, bar.add_task("", total=None))
