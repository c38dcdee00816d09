"""Every operation through real CuPy: on a GPU where there is one, else on the double."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpu_lab as gl
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._ops.chain import pipeline_of
from tests.double import Copy
from tests.harness import noise


def with_examples(name):
    (step,) = pipeline_of([name], examples=True).steps
    return name, dict(zip(step.operation.parameters, step.values, strict=True))


# Each count of channels is compiled anew, and test_every_operation.py tries them all.
@pytest.mark.parametrize(("name", "channels"), [*((n, 1) for n in OPERATIONS), ("lanczos", 4)])
def test_operation_gives_its_twins_bytes_from_numpy_and_from_cupy(cupy, name, channels):
    image, step = noise(21, 37, channels), with_examples(name)
    expected = gl.chain(image, step, backend="numpy").astype(int)
    (stage,) = pipeline_of([step]).stages(Shape.of(image.shape))

    from_host = gl.chain(image, step, backend="cuda")
    assert isinstance(from_host, np.ndarray)
    assert np.abs(from_host - expected).max() <= stage.plan.tolerance

    with cupy.cuda.Stream(non_blocking=True):
        on_gpu = gl.chain(cupy.asarray(image), step, threads=(3, 5), blocks=2)
        assert isinstance(on_gpu, cupy.ndarray)
        assert_array_equal(on_gpu.get(), from_host, strict=True)


def test_auto_takes_the_gpu_and_passes_on_threads_and_blocks(double):
    gl.sharpen(noise(99, 37), threads=(3, 5), blocks=2)
    launch = double.launches[-1]
    assert (launch.name, launch.grid, launch.block) == ("sharpen", (2, 1, 1), (3, 5, 1))


def test_a_chain_uploads_once_and_downloads_once(double):
    image = noise(21, 37, 3)
    gl.sharpen(image, backend="cuda")
    double.log.clear()
    result = gl.chain(image, "sharpen", "sobel", "sharpen", backend="cuda")
    copies = [(work.target, work.nbytes) for work in double.log if isinstance(work, Copy)]
    assert copies == [("device", image.size), ("pageable", image.size)]
    assert_array_equal(result, gl.chain(image, "sharpen", "sobel", "sharpen", backend="numpy"))


def test_a_repeated_call_allocates_compiles_and_uploads_nothing_new(double):
    image, step = noise(21, 37, 4), with_examples("lanczos")
    for _ in range(2):  # the first call's tables stay, and take some of the pool
        gl.chain(image, step, backend="cuda")
    double.calls.clear()
    gl.chain(image, step, backend="cuda")
    assert double.calls["malloc"] == double.calls["moduleLoadData"] == 0
    assert double.calls["memcpy"] + double.calls["memcpyAsync"] == 2  # the image and the result
