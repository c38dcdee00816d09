"""The `gpulab` command. It parses, calls the library and words the outcome."""

import io
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr

import typer

from gpu_lab._base.errors import ArgumentError, GpuLabWarning
from gpu_lab._cli.app import application
from gpu_lab._cli.messages import FAILURE, INTERRUPTED, WRONG_CALL, explain, say


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and give its exit status."""
    # A closed standard error is None, which `print` would take for standard output.
    with redirect_stderr(sys.stderr or io.StringIO()), _plain_messages(), _cleanup_when_ended():
        try:
            status = application().main(arguments, "gpulab", standalone_mode=False)
        except (KeyboardInterrupt, typer.Abort):
            status = INTERRUPTED
        except Exception as error:
            if os.environ.get("GPULAB_DEBUG"):
                raise
            say(explain(error))
            if isinstance(error, ArgumentError):
                return WRONG_CALL
            return getattr(error, "exit_code", FAILURE)  # Typer's errors carry their own
        if status == INTERRUPTED:
            say("Interrupted.")
    return status if isinstance(status, int) else 0


class _EachOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.said:
            self.said.add(text)
            say(text)


@contextmanager
def _plain_messages() -> Iterator[None]:
    """The library's warnings and notes as single lines, and other libraries' not at all."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("gpu_lab"), _EachOnce()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", GpuLabWarning)
            warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _cleanup_when_ended() -> Iterator[None]:
    """End as Ctrl-C does, so that no half-written file stays behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, signal.default_int_handler)
        for number in numbers
        if signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
