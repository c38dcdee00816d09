"""What callers know of a backend. The defaults suit one that computes in the host's memory."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._base.errors import ArgumentError

Arrays = Sequence[Any]
Routine = Callable[["Backend", Arrays, Arrays], None]  # calls `run` on inputs and outputs
Item = TypeVar("Item")


class CardIsFull(MemoryError):
    """Host arrays found no room on the GPU. A part of them may."""


class Streams(Protocol):
    """Overlaps the transfers of some images with the kernels of others."""

    def pin(self, image: np.ndarray) -> np.ndarray:
        """The image in memory that is quick to upload. Any thread may call this."""

    def map(
        self, start: Callable[[Item], None], items: Iterable[Item], room: Callable[[], int]
    ) -> Iterator[Item]:
        """The items, in order, each once all that `start(item)` queued is done."""

    def queue(self, routine: Routine, images: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Inside `start`: `Backend.apply` that does not wait. The result will be in this array."""

    def close(self) -> None: ...


class Backend(ABC):
    name: str
    runs_cuda_kernels = False  # so `threads` and `blocks` have an effect

    def begin_strips(self) -> int:
        """If a chain is quicker in strips that fit a cache: get ready, and give their bytes."""
        return 0

    # On the backend's own arrays, which are contiguous.

    @abstractmethod
    def run(self, work: Any, inputs: Arrays, outputs: Arrays) -> None:
        """Call this backend's method of a plan, or of anything with `twin`, `cpu` and `gpu`."""

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> Any:
        return np.empty(shape, dtype)

    def tune_for(self, operation: str) -> None:  # noqa: B027 (only the GPU tunes by operation)
        """Told which operation runs next."""

    # On the caller's arrays: NumPy's, or CuPy's if the backend was chosen for one.

    def apply(
        self, routine: Routine, inputs: Arrays, outputs: Arrays, key: Hashable = None
    ) -> None:
        """Run `routine` on these arrays. Outputs are contiguous and overlap no input.

        A `key` names this very work, from one input to one output, for `repeat`.
        """
        routine(self, [np.ascontiguousarray(array) for array in inputs], outputs)

    def repeat(self, key: Hashable, image: Any, out: Any) -> bool:
        """Do again what `apply` did with this key, if the backend has a quicker way to."""
        return False

    def accept(self, array: Any) -> Any:
        """The array as the other methods take it, without a copy."""
        return np.asarray(array)

    def accept_out(self, out: Any) -> Any:
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, as image is, not {type(out).__name__}.")
        if not out.flags.writeable:
            raise ArgumentError("out is read-only.")
        return out

    def overlap(self, image: Any, out: Any) -> bool:
        """Whether writing to the contiguous `out` may change what `apply` reads of `image`."""
        if np.may_share_memory(image, out):
            return True
        return out.base is not None and _may_be_one_file(image, out)

    def new_array(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> Any:
        return np.empty(shape, dtype)

    def copy(self, source: Any, target: Any) -> None:
        target[...] = source

    def to_numpy(self, array: Any) -> np.ndarray:
        return np.asarray(array)

    # For many images at once.

    def streams(self) -> Streams | None:
        """None if there are no transfers to overlap."""
        return None

    def cards(self) -> list[dict[str, str]]:
        """For each GPU that it can use, the environment of a process that sees no other."""
        return []


def _may_be_one_file(*arrays: Any) -> bool:
    """Two memory maps of one file have different addresses, and yet the same bytes."""
    names: list[Any] = []
    for owner in arrays:
        name = None
        while not isinstance(owner, mmap.mmap):
            if owner is None:
                return False
            name = getattr(owner, "filename", None) or name
            owner = owner.obj if isinstance(owner, memoryview) else getattr(owner, "base", None)
        names.append(name)
    try:
        return Path(names[0]).samefile(names[1])
    except (OSError, TypeError):  # gone, or mapped by other means than `np.memmap`
        return True
