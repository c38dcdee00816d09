"""A chain in strips gives the bytes of its steps run one by one."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._backends.cpu import backend
from tests.harness import noise

STEPS = [
    "sharpen",
    "box --radius 2",
    "sobel --border reflect",
    "sharpen --border wrap",
    "roberts --border constant --fill 9",
    "autocontrast",
    "dct",
    "binarize",
    "bilinear --factor 2",
    "nearest --size 70%",
    "resize --size 130%",
    "thumbnail --size 20x300 --crop",
]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(STEPS), min_size=2, max_size=4),
    st.tuples(st.integers(1, 3), st.integers(1, 400), st.integers(1, 40), st.sampled_from([1, 3])),
    st.sampled_from([100, 700, 5000]),
)
def test_strips_do_not_show(steps, shape, strip_bytes):
    for seed in range(2):  # the second call repeats the launches of the first
        expected = image = noise(*shape, seed=seed)
        for step in steps:
            expected = gl.chain(expected, step, backend="numpy")
        with mock.patch.object(backend, "STRIP_BYTES", strip_bytes):
            assert np.array_equal(gl.chain(image, steps, backend="cpu"), expected)


@pytest.mark.parametrize("shape", [(4000, 4000), (100, 400, 400, 1)])
def test_no_whole_intermediate_is_held(shape):
    image = noise(*shape)
    out = gl.chain(image, "sharpen", "sharpen", "sharpen", backend="cpu", workers=1)
    tracemalloc.start()
    gl.chain(image, "sharpen", "sharpen", "sharpen", backend="cpu", workers=1, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.nbytes / 4
    assert np.array_equal(out, gl.sharpen(gl.sharpen(gl.sharpen(image))))
