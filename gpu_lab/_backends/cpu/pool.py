"""Threads that share the bands of a job; `_kernels_cpu/pool.py` is their native half.

The caller starts on the bands at once and helpers join in as they wake, so a call never waits
for a sleeping thread. Helpers poll for a moment after a job, because waking one takes about as
long as sharpening a small frame. Numba's own layers will not do: one aborts when two Python
threads enter it, and the other does not survive `fork`.
"""

import ctypes
import os
import struct
import sys
import threading
from collections.abc import Callable
from functools import cache

from gpu_lab._backends.cpu.native import address_of

_BOARD_BYTES = 256
_WORD = ctypes.c_int64
# (job, 0, worker, board, 0): worker 0 leads the job, and the others help.
_TakePart = ctypes.CFUNCTYPE(None, _WORD, _WORD, _WORD, _WORD, _WORD)


@cache
def _take_part() -> Callable[..., None]:
    return _TakePart(address_of("pool", "take_part", (), ()))


class _Pool:
    def __init__(self) -> None:
        self.busy = threading.Lock()
        self.bells: list[threading.Lock] = []  # a helper sleeps until its lock is released
        self.memory = ctypes.create_string_buffer(_BOARD_BYTES)
        self.board = ctypes.addressof(self.memory)
        if sys.platform == "win32":
            give_way = ctypes.windll.kernel32.SwitchToThread
        else:
            give_way = ctypes.CDLL(None).sched_yield
        struct.pack_into("P", self.memory, 0, ctypes.cast(give_way, ctypes.c_void_p).value)

    def wake(self, helpers: int) -> None:
        while len(self.bells) < helpers:
            bell = threading.Lock()
            arguments = (len(self.bells) + 1, bell)
            try:
                threading.Thread(None, self._help, "gpulab", arguments, daemon=True).start()
            except RuntimeError:  # the system allows no more threads; the others do the rest
                break
            self.bells.append(bell)
        for bell in self.bells[:helpers]:
            if bell.locked():
                bell.release()

    def _help(self, worker: int, bell: threading.Lock) -> None:
        take_part = _take_part()
        while True:
            bell.acquire()
            take_part(0, 0, worker, self.board, 0)


_pool = _Pool()


def _renew_pool() -> None:
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)


def run(job: int, workers: int) -> None:
    """Do the job at an address. While another Python thread has the helpers, work alone."""
    take_part, pool = _take_part(), _pool
    if workers == 1 or pool.busy.locked():
        take_part(job, 0, 0, 0, 0)
        return
    with pool.busy:
        pool.wake(workers - 1)
        take_part(job, 0, 0, pool.board, 0)
