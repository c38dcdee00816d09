"""Threads that share the bands of a launch; `pool_kernel.py` is their native half.

The caller starts on the bands at once and helpers join in as they wake, so a call never waits
for a sleeping thread. Helpers poll for a moment after a launch, because waking one takes about as
long as sharpening a small frame. Numba's own layers will not do: one aborts when two Python
threads enter it, and the other does not survive `fork`.
"""

import ctypes
import os
import sys
import threading
from array import array
from collections.abc import Callable
from functools import cache

import numpy as np

from gpu_lab._backends.cpu import native, words
from gpu_lab._base.arithmetic import round_up

KEPT_SCRATCH_BYTES = 16 << 20

_per_thread = threading.local()


@cache
def _take_part() -> Callable[..., int]:
    """Takes (launch, 0, worker, board, 0). Worker 0 leads the launch, and the others help."""
    return native.Entry(native.load(f"{__package__}.pool_kernel", "take_part", {}, {}))


class _Pool:
    def __init__(self) -> None:
        self.busy = threading.Lock()
        self.bells: list[threading.Lock] = []  # a helper sleeps until its lock is released
        self.memory = (ctypes.c_void_p * words.BOARD_WORDS)()
        self.board = ctypes.addressof(self.memory)
        if sys.platform == "win32":
            give_way = ctypes.windll.kernel32.SwitchToThread
        else:
            give_way = ctypes.CDLL(None).sched_yield
        self.memory[words.GIVE_WAY] = ctypes.cast(give_way, ctypes.c_void_p)

    def wake(self, helpers: int) -> None:
        while len(self.bells) < helpers:
            # Listed first: after Ctrl-C, two helpers with one number would share their scratch.
            self.bells.append(threading.Lock())
            arguments = len(self.bells), self.bells[-1]
            try:
                threading.Thread(None, self._help, "gpulab", arguments, daemon=True).start()
            except RuntimeError:  # the system allows no more threads; the others do the rest
                self.bells.pop()
                break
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


def run(launch: "array[int]") -> None:
    """While another Python thread has the helpers, this one works alone."""
    take_part, pool = _take_part(), _pool
    address, workers = launch.buffer_info()[0], launch[words.WORKERS]
    size = workers * launch[words.SCRATCH_STRIDE] - words.CACHE_LINE
    _memory, launch[words.SCRATCH] = scratch_memory(size)
    if workers == 1 or pool.busy.locked():
        take_part(address, 0, 0, 0, 0)
        return
    with pool.busy:
        pool.wake(workers - 1)
        take_part(address, 0, 0, pool.board, 0)


def scratch_memory(size: int) -> tuple[np.ndarray, int]:
    """Memory and its first aligned address. It is kept, since fresh pages are slow to touch."""
    kept = getattr(_per_thread, "scratch", None)
    if kept is None or kept[0].size < size + words.CACHE_LINE:
        memory = np.empty(size + words.CACHE_LINE, np.uint8)
        kept = memory, round_up(memory.ctypes.data, words.CACHE_LINE)
        if size <= KEPT_SCRATCH_BYTES:
            _per_thread.scratch = kept
    return kept
