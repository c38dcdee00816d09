"""Keeping the blocks of a file that were decoded last."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

CACHE_BYTES = 256 << 20  # of decoded blocks, which neighbouring tiles need for their halos


class BlockCache:
    """The blocks decoded last. Threads that want the same one wait for each other."""

    def __init__(self, decode: Callable[..., np.ndarray], block_bytes: int, least: int = 1) -> None:
        self._decode = decode
        self._lock = threading.Lock()
        self._slot = lru_cache(max(least, CACHE_BYTES // block_bytes))(self._new_slot)

    @staticmethod
    def _new_slot(*_key: int) -> tuple[threading.Lock, list[np.ndarray]]:
        return threading.Lock(), []

    def __call__(self, *key: int) -> np.ndarray:
        with self._lock:
            decoding, slot = self._slot(*key)
        with decoding:
            if not slot:
                slot.append(self._decode(*key))
        return slot[0]
