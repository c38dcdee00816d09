"""Importing and compiling, which neither a fork nor Ctrl-C may cut in half.

A child inherits the locks of threads that it lacks, and an interrupted import leaves a library
half made for good. So a fork waits for such work, and so does a first Ctrl-C.
"""

import functools
import logging  # noqa: F401 (so that its hook takes its lock only after ours has waited)
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_changed = threading.Condition()
_inside: list[int] = []  # threads; they do not exclude each other, or imports could deadlock
_held_for_fork: list[ExitStack] = []


@contextmanager
def undisturbed() -> Iterator[None]:
    with _interrupt_put_off():
        with _changed:
            _inside.append(threading.get_ident())
        try:
            yield
        finally:
            with _changed:
                _inside.remove(threading.get_ident())
                _changed.notify_all()


@contextmanager
def _interrupt_put_off() -> Iterator[None]:
    """A second Ctrl-C is not put off, and a program's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def note(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        if (handler := signal.getsignal(signal.SIGINT)) is note:
            handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        if handler is signal.default_int_handler:
            raise KeyboardInterrupt


def _before_fork() -> None:
    _changed.acquire()
    try:
        if threading.get_ident() not in _inside:
            _changed.wait_for(lambda: not _inside)
    finally:
        _held_for_fork.append(held := ExitStack())
        held.callback(_changed.release)
    # The program may use Numba itself, and the garbage collector calls LLVM from any thread.
    for lock in compiler_locks():
        held.enter_context(lock)


def compiler_locks() -> list[Any]:
    """Numba's and llvmlite's, where they are loaded, in the order that Numba takes them."""
    numba = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    llvm = getattr(sys.modules.get("llvmlite.binding.ffi"), "lib", None)
    return [lock for lock in (numba, llvm and llvm._lock) if lock]


def _after_fork() -> None:
    _held_for_fork.pop().close()


def _in_child() -> None:
    _inside[:] = [thread for thread in _inside if thread == threading.get_ident()]
    _after_fork()
    if sys.version_info < (3, 12):
        _renew_property_locks()


def _renew_property_locks() -> None:
    """In Python 3.11 all instances share one lock for each `cached_property`."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("gpu_lab.")]
    classes = {
        each for module in modules for each in vars(module).values() if isinstance(each, type)
    }
    for member in (member for each in classes for member in vars(each).values()):
        if type(member) is functools.cached_property:
            vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
