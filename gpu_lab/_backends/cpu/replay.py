"""Repeating a call on the CPU without planning it again.

On a small image, checking and planning take several times as long as the kernel. So each thread
keeps the launches of its recent calls, and a like call only puts in its own two addresses.
"""

import ctypes
import threading
from array import array
from collections import deque
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cpu import pool, words

MOST_KEPT = 32
_DATA_OFFSET = object.__basicsize__  # in NumPy's ABI, the pointer follows the object's header
_word_at = ctypes.c_size_t.from_address


class _Launch(NamedTuple):
    words: "array[int]"
    image_words: list[int]
    out_words: list[int]
    others: list[np.ndarray]  # `words` holds only their addresses


class Replay(NamedTuple):
    launches: list[_Launch]

    def run(self, image: np.ndarray, out: np.ndarray) -> None:
        """Both are contiguous, and apart."""
        source, target = address_of(image), address_of(out)
        for launch, image_words, out_words, _ in self.launches:
            for word in image_words:
                launch[word] = source
            for word in out_words:
                launch[word] = target
            pool.run(launch)


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.replays: dict[Hashable, Replay] = {}
        self.seen: deque[Hashable] = deque(maxlen=MOST_KEPT)


KEPT = _PerThread()


def is_new(key: Hashable) -> bool:
    """A call is recorded only when it comes again: a data loader never repeats one."""
    if key in KEPT.seen:
        return False
    KEPT.seen.append(key)
    return True


class Recorder:
    """Notes a call's launches. It gives up if pixels pass through any array but these two."""

    def __init__(self, images: np.ndarray, out: np.ndarray) -> None:
        self.images, self.out = images, out
        self.launches: list[_Launch] = []
        self.temporaries: list[np.ndarray] = []
        self.can_replay = True

    def note(self, launch: "array[int]", arguments: Iterable[Any]) -> None:
        arrays = {
            words.ARGUMENTS + 2 * i: value
            for i, value in enumerate(arguments)
            if isinstance(value, np.ndarray)
        }
        image_words = [word for word, array in arrays.items() if array is self.images]
        out_words = [word for word, array in arrays.items() if array is self.out]
        others = [array for word, array in arrays.items() if word not in image_words + out_words]
        self.can_replay &= all(map(self._serves_again, others))
        if self.can_replay:
            self.launches.append(_Launch(launch, image_words, out_words, others))

    def keep(self, key: Hashable) -> None:
        if self.can_replay and self.launches:
            if len(KEPT.replays) == MOST_KEPT:
                del KEPT.replays[next(iter(KEPT.replays))]
            KEPT.replays[key] = Replay(self.launches)

    def _serves_again(self, array: np.ndarray) -> bool:
        if array.ndim == 4:
            return any(array is temporary for temporary in self.temporaries)
        return not any(np.may_share_memory(array, own) for own in (self.images, self.out))


def address_of(array: np.ndarray) -> int:
    """As C's PyArray_DATA reads it: `array.ctypes.data` takes as long as a small image's kernel."""
    return _word_at(id(array) + _DATA_OFFSET).value
