"""The `gpulab` command. It parses, calls the library and words the outcome."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from typing import Any

from gpu_lab._base.errors import ArgumentError, KernelError

INTERRUPTED = 130  # the exit status


def start() -> None:
    """The command as a process of its own, which can skip what a longer life would need."""
    gc.set_threshold(100_000)  # imports make many objects, and hardly any garbage
    status = main()
    gc.freeze()  # so that Python does not search them all again as it ends
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and give its exit status."""
    # A closed standard error is None, which `print` would take for standard output.
    with redirect_stderr(sys.stderr or io.StringIO()):
        try:
            with _ended_by_signals() as signals:
                status = _run(arguments, signals)
        except KeyboardInterrupt:
            status = INTERRUPTED
        if status == INTERRUPTED:
            print("gpulab: Interrupted.", file=sys.stderr)
    return status


def _run(arguments: Sequence[str] | None, signals: list[int]) -> int:
    # These take most of a short command's time, so Ctrl-C must be caught by now.
    import click

    with _one_blas_thread():
        from gpu_lab._cli.app import application
        from gpu_lab._cli.messages import (
            FAILURE,
            WRONG_CALL,
            explain,
            plain_messages,
            say,
            show_output,
        )

    with plain_messages():
        try:
            status = application().main(arguments, "gpulab", standalone_mode=False)
        except click.Abort:
            return INTERRUPTED
        except Exception as error:
            if signals or os.environ.get("GPULAB_DEBUG"):
                raise
            if isinstance(error, KernelError):  # it quotes source lines
                show_output(f"{error.output}\n{error}".lstrip("\n"), sys.stderr)
            else:
                say(explain(error))
            if isinstance(error, ArgumentError):
                return WRONG_CALL
            return getattr(error, "exit_code", FAILURE)  # Click's errors carry their own
    return status if isinstance(status, int) else 0


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """NumPy would start a thread for each core, which spin for a while and slow ours down."""
    name = "OPENBLAS_NUM_THREADS"
    is_ours = name not in os.environ
    os.environ.setdefault(name, "1")
    try:
        yield
    finally:
        if is_ours:  # a user's program, under `run`, should not inherit it
            del os.environ[name]


@contextmanager
def _ended_by_signals() -> Iterator[list[int]]:
    """Each ends the command as Ctrl-C does, at once, and so that no half-written file stays.

    Yields those that have come. Whatever fails after one, such as an import, fails because of it.
    """
    arrived: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield arrived
        return

    def interrupt(number: int, _: Any) -> None:
        arrived.append(number)
        raise KeyboardInterrupt

    def send_again(lost: Any) -> None:
        """Python drops what is raised in a destructor, or in a callback from C."""
        if arrived and lost.exc_type is KeyboardInterrupt:
            again.append(threading.Timer(0.01, signal.raise_signal, arrived[-1:]))
            again[-1].start()
        elif not lost.exc_type.__module__.startswith("cupy"):  # each repeats a GPU's one failure
            report_lost(lost)

    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, interrupt)
        for number in (getattr(signal, name) for name in names)
        if signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    again: list[threading.Timer] = []
    report_lost, sys.unraisablehook = sys.unraisablehook, send_again
    try:
        yield arrived
    except Exception as error:
        if arrived:
            raise KeyboardInterrupt from error
        raise
    finally:
        for timer in again:
            timer.cancel()
        sys.unraisablehook = report_lost
        for number, handler in previous.items():
            signal.signal(number, handler)
