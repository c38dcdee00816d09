"""The kinds of array that a caller may pass, and the backend that takes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_lab._backends.backend import Backend
from gpu_lab._backends.choice import backend_for
from gpu_lab._backends.cuda.resident import is_on_gpu
from gpu_lab._model.options import Options
from gpu_lab._runtime.pillow import is_pillow, pixels_of


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def accept(
    images: Mapping[str, Any], options: Options, kinds: str = "NumPy or CuPy"
) -> tuple[Backend, list[Any]]:
    """The backend for the images of one call, and the images as it takes them."""
    on_gpu = 0
    images = {name: pixels_of(one) if is_pillow(one) else one for name, one in images.items()}
    for name, image in images.items():
        if not isinstance(image, np.ndarray):
            if not is_on_gpu(image):
                lazy = f"a Dask array; use {name}.compute()"
                given = lazy if is_lazy(image) else type(image).__name__
                raise TypeError(f"{name} must be a {kinds} array, or a Pillow image, not {given}.")
            on_gpu += 1
    if 0 < on_gpu < len(images):
        raise TypeError(
            f"Only one of {' and '.join(images)} is on the GPU; move both to one place."
        )
    backend = backend_for(options, on_gpu > 0)
    return backend, [*map(backend.accept, images.values())]
