"""The backend "cuda" for a caller's arrays that are on a GPU already, and stay there."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.backend import Arrays, Routine
from gpu_lab._backends.cuda.backend import CardBackend
from gpu_lab._backends.cuda.card import CudaDevice, as_cupy, cupy, explained, lend
from gpu_lab._backends.cuda.probe import cuda_obstacle, refuse_for
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.options import Options

_DLPACK_ON_GPU = (2, 13)  # CUDA and CUDA managed memory


def is_on_gpu(array: Any) -> bool:
    if hasattr(array, "__cuda_array_interface__"):
        return True
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in _DLPACK_ON_GPU


class ResidentBackend(CardBackend):
    """Works on the card of the first array that it accepts, whichever is CuPy's current one."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.card: Any = None
        self.has_foreign_array = False

    def accept(self, array: Any) -> Any:
        array = self._as_cupy(array)
        if self.card is None:
            refuse_for(cuda_obstacle(array.device.id))
            self.card = array.device
        elif array.device != self.card:
            raise ArgumentError("The arrays of one call must be on the same GPU.")
        return array

    def accept_out(self, out: Any) -> Any:
        if not is_on_gpu(out):
            raise TypeError(f"out must be on the GPU, as image is, not {type(out).__name__}.")
        # CuPy itself pays no heed to this flag.
        if getattr(out, "__cuda_array_interface__", {"data": (0, False)})["data"][1]:
            raise ArgumentError("out is read-only.")
        if (out := self._as_cupy(out)).device != self.card:
            raise ArgumentError("out must be on the same GPU as image.")
        return out

    def apply(
        self, routine: Routine, inputs: Arrays, outputs: Arrays, key: Hashable = None
    ) -> None:
        """An output may also be a NumPy array, which is waited for."""
        with self._working():
            results = [lend(a) if is_on_gpu(a) else self.empty(a.shape, a.dtype) for a in outputs]
            routine(self, [lend(cupy.ascontiguousarray(array)) for array in inputs], results)
            for result, out in zip(results, outputs, strict=True):
                if not is_on_gpu(out):
                    self.device.download(result, out)

    def overlap(self, image: Any, out: Any) -> bool:
        """`cupy.may_share_memory` misses views that another library made."""
        offset = out.data.ptr - image.data.ptr
        return bool(image.flags.c_contiguous and -out.nbytes < offset < image.nbytes)

    def new_array(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> Any:
        with explained("allocating"), self.card:
            return cupy.empty(shape, dtype)

    def copy(self, source: Any, target: Any) -> None:
        with self._working():
            target[...] = source

    def to_numpy(self, array: Any) -> np.ndarray:
        with explained("a download"):
            return np.asarray(array.get())

    def _as_cupy(self, array: Any) -> Any:
        self.has_foreign_array |= not isinstance(array, cupy.ndarray)
        return as_cupy(array)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Another library knows nothing of our stream: it may read or reuse its array at once."""
        with explained("a call on its arrays"), self.card:
            try:
                yield
            finally:
                if self.has_foreign_array:
                    CudaDevice().wait()
