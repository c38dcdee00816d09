"""From the caller's array to an engine and back: kinds of array, shapes, strides and `out`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cpu.replay import KEPT, Recorder
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import check_size
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.engines import CpuEngine, GpuEngine, engine_for
from gpu_lab._runtime.pipeline import Pipeline, Stages

_DLPACK_ON_GPU = (2, 13)  # CUDA and CUDA managed memory


def call(pipeline: Pipeline, image: Any, keywords: Mapping[str, Any]) -> Any:
    options, out = Options.of(keywords), keywords.get("out")
    if isinstance(image, np.ndarray):
        return call_on_host(pipeline, image, options, out)
    if is_on_gpu(image):
        return _call_on_gpu(pipeline, image, options, out)
    if hasattr(image, "__dask_graph__"):
        from gpu_lab._runtime.dask.graph import call_lazily

        return call_lazily(pipeline, image, options, out)
    raise TypeError(
        f"image must be a NumPy, CuPy or Dask array of uint8, not {type(image).__name__}."
    )


def call_on_host(
    pipeline: Pipeline, image: np.ndarray, options: Options, out: np.ndarray | None = None
) -> np.ndarray:
    backend, workers = resolve(options.backend), options.workers or usable_cores()
    key = pipeline, image.shape, image.dtype, backend, workers, options.max_pixels
    if replay := KEPT.replays.get(key):
        shape = replay.shape
    else:
        stages, shape = prepare(pipeline, image, options.max_pixels)
    if out is not None:
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, as image is, not {type(out).__name__}.")
        _check_out(out, shape)
        if not out.flags.writeable:
            raise ArgumentError("out is read-only.")
    image = np.ascontiguousarray(image)
    direct = out is not None and out.flags.c_contiguous and not np.may_share_memory(out, image)
    result = out if direct and out is not None else np.empty(shape, np.uint8)
    if replay:
        replay.run(image, result)
        return _deliver(result, out)
    engine, batches = engine_for(options), (as_batch(image), as_batch(result))
    recorder = Recorder(*batches)
    if isinstance(engine, CpuEngine):
        engine.cpu.recorder = recorder
    engine.run_on_host(stages, *batches)
    recorder.keep(key, shape)
    return _deliver(result, out)


def _call_on_gpu(pipeline: Pipeline, image: Any, options: Options, out: Any) -> Any:
    engine = engine_for_gpu_arrays(options)
    from gpu_lab._backends.cuda.card import as_cupy, as_target, cupy, lend, overlap

    image = as_cupy(image)
    stages, shape = prepare(pipeline, image, options.max_pixels)
    target = None
    if out is not None:
        if not is_on_gpu(out):
            raise TypeError(f"out must be on the GPU, as image is, not {type(out).__name__}.")
        target = as_target(out)
        _check_out(target, shape)
        if target.device != image.device:
            raise ArgumentError("out must be on the same GPU as image.")
    with image.device:
        images = as_batch(cupy.ascontiguousarray(image))
        direct = target is not None and target.flags.c_contiguous and not overlap(target, images)
        result: Any = target if direct else cupy.empty(shape, np.uint8)
        engine.run_stages(stages, lend(images), lend(as_batch(result)))
        _deliver(result, target)
    return result if out is None else out


def engine_for_gpu_arrays(options: Options) -> GpuEngine:
    if options.backend not in ("auto", "cuda"):
        raise ArgumentError(
            f"backend {options.backend!r} cannot use an array that is on the GPU; "
            "copy it to the host first, or use 'cuda'."
        )
    engine = engine_for(options._replace(backend="cuda"))
    assert isinstance(engine, GpuEngine)
    return engine


def is_on_gpu(array: Any) -> bool:
    if hasattr(array, "__cuda_array_interface__"):
        return True
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in _DLPACK_ON_GPU


def check_image(image: Any, name: str = "image") -> Shape:
    """The frame of an image or batch, of any kind of array."""
    shape = image.shape
    if image.dtype != np.uint8:
        raise TypeError(f"{name} must be uint8, not {image.dtype}; scale and convert it first.")
    if not 2 <= len(shape) <= 4 or (len(shape) > 2 and shape[-1] > 4) or 0 in shape:
        raise ArgumentError(
            f"{name} must be H×W, H×W×C or K×H×W×C, not empty and with 1 to 4 channels, "
            f"but its shape is {shape}."
        )
    return Shape.of(shape)


def prepare(pipeline: Pipeline, image: Any, max_pixels: int) -> tuple[Stages, tuple[int, ...]]:
    """The stages for this image, and the shape of the result. Nothing large is allocated."""
    frame = check_image(image)
    check_size("The image", frame.width, frame.height, max_pixels)
    stages = pipeline.stages(frame)
    for stage in stages:
        check_size("The result", stage.result.width, stage.result.height, max_pixels)
    return stages, result_shape(image.shape, stages[-1].result)


def result_shape(shape: tuple[int, ...], result: Shape) -> tuple[int, ...]:
    """As many axes as the input has, except that a colour image made grey is H×W."""
    if len(shape) == 4:
        return result.batch(shape[0])
    if result.channels == 1 and shape[2:] != (1,):
        return result.height, result.width
    return result.height, result.width, result.channels


def as_batch(image: Any) -> Any:
    """A K×H×W×C view."""
    return image if image.ndim == 4 else image[None] if image.ndim == 3 else image[None, :, :, None]


def _check_out(out: Any, shape: tuple[int, ...]) -> None:
    if out.dtype != np.uint8:
        raise TypeError(f"out must be uint8, not {out.dtype}.")
    if out.shape != shape:
        raise ArgumentError(f"out must have the result's shape, {shape}, not {out.shape}.")


def _deliver(result: Any, out: Any) -> Any:
    if out is None or out is result:
        return result
    out[...] = result
    return out
