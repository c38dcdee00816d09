"""Arguments, limits, chains, threads and forks."""

import multiprocessing
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._ops.chain import pipeline_of
from tests.double import Copy
from tests.harness import noise

IMAGE = noise(6, 7)
READ_ONLY = np.broadcast_to(np.uint8(0), IMAGE.shape)


@pytest.mark.parametrize(
    ("image", "keywords", "error", "cause"),
    [
        (IMAGE.astype(np.float64), {}, TypeError, "image must be uint8.*not float64"),
        (IMAGE.tolist(), {}, TypeError, "image must be a NumPy"),
        (IMAGE[0], {}, ValueError, "image must be H×W"),
        (IMAGE[:0], {}, ValueError, "not empty"),
        (noise(4, 4, 5), {}, ValueError, "1 to 4 channels"),
        (IMAGE, {"out": IMAGE.T}, ValueError, "out must have the result's shape"),
        (IMAGE, {"out": IMAGE.astype(int)}, TypeError, "out must be uint8"),
        (IMAGE, {"out": READ_ONLY}, ValueError, "out is read-only"),
        (IMAGE, {"backend": "gpu"}, ValueError, "backend must be one of"),
        (IMAGE, {"threads": 2.0}, TypeError, "threads must be a whole number"),
        (IMAGE, {"threads": (1, 2, 3)}, ValueError, "threads takes one value or"),
        (IMAGE, {"blocks": 0}, ValueError, "blocks must be at least 1"),
        (IMAGE, {"workers": True}, TypeError, "workers must be a whole number"),
        (IMAGE, {"thread": 32}, TypeError, "no argument named 'thread'"),
        (IMAGE, {"max_pixels": 41}, ValueError, "7x6, past the limit of 41"),
    ],
)
def test_a_bad_argument_is_named(image, keywords, error, cause):
    for _ in range(2):  # a like call that is kept for replay must not let this one through
        gl.sharpen(IMAGE)
    with pytest.raises(error, match=cause):
        gl.sharpen(image, **keywords)


@pytest.mark.parametrize(
    "step",
    [
        "lanczos --factor 64",
        "bilinear --factor 64",
        "resize --size 900000x",
        "nearest --size x900000",
    ],
)
def test_a_result_past_the_limit_is_refused_before_it_is_allocated(step):
    image = noise(400, 400)
    tracemalloc.start()
    try:
        with pytest.raises(gl.LimitError, match="500 megapixels"):
            gl.chain(image, step, "resize --size 8x8")
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("shape", "grey"),
    [((5, 6), (5, 6)), ((5, 6, 1), (5, 6, 1)), ((5, 6, 3), (5, 6)), ((2, 5, 6, 3), (2, 5, 6, 1))],
)
def test_the_result_has_the_axes_of_the_input(shape, grey):
    assert gl.sharpen(noise(*shape)).shape == shape
    assert gl.binarize(noise(*shape)).shape == grey


@pytest.mark.parametrize("channels", [1, 4])
def test_a_chain_is_its_steps_one_by_one(backend, channels):
    image = expected = noise(20, 31, channels)
    expected = gl.gaussian(expected, sigma=1, backend="numpy")
    expected = gl.convolve(expected, [[1, 2, 1]], normalize=True, backend="numpy")
    for function in gl.sobel_direction, gl.bilinear, gl.autocontrast:
        expected = function(expected, backend="numpy")
    texts = ["gaussian --sigma=1", "convolve --normalize --kernel '1 2 1'", "sobel --direction"]
    assert (gl.chain(image, *texts, "bilinear", gl.autocontrast, backend=backend) == expected).all()
    steps = [(gl.gaussian, {"sigma": 1}), *texts[1:], ("bilinear", {"factor": 2}), "autocontrast"]
    assert (gl.chain(image, steps, backend=backend) == expected).all()


def test_a_chain_uploads_once_and_downloads_once(double):
    image, steps = noise(40, 48), ("gaussian --sigma 1", "sobel", "autocontrast")
    gl.chain(image, *steps, backend="cuda")  # the probe and the tables come first
    double.log.clear()
    result = gl.chain(image, *steps, backend="cuda")
    assert sum(isinstance(work, Copy) for work in double.log) == 2
    assert (result == gl.chain(image, *steps, backend="numpy")).all()


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("blur", "no operation 'blur'"),
        ("", "no operation ''"),
        ("gaussian --sigma", "--sigma of the step gaussian needs a value"),
        ("gaussian --sigma wide", "sigma must be a number, or two"),
        ("gaussian 3", "does not take '3'"),
        ("sobel --threads 8", "give it to the whole chain"),
        ("convolve", r"needs kernel \(--kernel\)"),
        ("convolve --kernel '1", "closing quote"),
        ([], "at least one operation"),
    ],
)
def test_a_bad_step_is_named(step, cause):
    with pytest.raises(ValueError, match=cause):
        gl.chain(IMAGE, step)


def test_a_pipeline_survives_pickling():
    pipeline = pipeline_of(["gaussian --sigma 2x3", "sobel"])
    assert pickle.loads(pickle.dumps(pipeline)) == pipeline


def filtered(seed):
    image = noise(500, 700, seed=seed)
    return gl.chain(image, "sharpen", "box", backend="cpu", workers=2 + seed % 3).sum()


def by_the_twin(seed):
    return gl.chain(noise(500, 700, seed=seed), "sharpen", "box", backend="numpy").sum()


def test_calls_from_several_threads_at_once():
    seeds = list(range(6))
    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(filtered, seeds * 30)) == list(map(by_the_twin, seeds)) * 30


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_in_forked_workers_while_the_parent_is_busy():
    filtered(0)
    with ThreadPoolExecutor(1) as thread:
        busy = thread.map(filtered, range(100))
        with multiprocessing.get_context("fork").Pool(2) as workers:
            results = workers.map_async(filtered, range(4)).get(timeout=120)
        assert results == list(busy)[:4] == list(map(by_the_twin, range(4)))
