"""Colour weighted by alpha, in every type, and the short cuts that the CPU takes for RGBA."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._runtime import weighted
from tests.harness import GPU_BACKENDS, everywhere, noise, noise_of
from tests.ops.resampling import resized

on_cpu = partial(everywhere, backends=["cpu"])


def white(dtype):
    return 1 if dtype == "float32" else np.iinfo(dtype).max


def patchy(dtype="uint8", channels=4, height=24, width=150):
    """Alpha is opaque, clear, faint and anything, in patches that span the CPU's strips."""
    images = noise_of(dtype, 1, height, width, channels)
    alpha = images[..., -1]
    alpha[...] = abs(alpha // 2 if dtype != "float32" else alpha / 2)
    alpha[:, : height // 2, : width // 2] = white(dtype)
    alpha[:, height // 2 :, width // 3 :] = 0
    alpha[:, -3:, -9:] = 2**-20 if dtype == "float32" else 1
    return images


def bell(values):
    return ndimage.gaussian_filter(values, 1, mode="nearest", radius=3, axes=(1, 2))


def mean(values, radius):
    for axis in (1, 2):  # not a running sum, which would leave a little where all is 0
        values = ndimage.correlate1d(values, np.ones(2 * radius + 1), axis, mode="nearest")
    return values / (2 * radius + 1) ** 2


FILTERS = {
    "gaussian": (partial(gl.gaussian, sigma=1), bell),
    "box": (partial(gl.box, radius=2), partial(mean, radius=2)),
    "wide box": (partial(gl.box, radius=9), partial(mean, radius=9)),
    "resize": (partial(gl.resize, size=(101, 31)), partial(resized, size=(101, 31))),
}


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32"])
@pytest.mark.parametrize("name", FILTERS)
def test_the_definition_holds_in_every_type(name, dtype):
    (operation, linear), images = FILTERS[name], patchy(dtype)
    result = operation(images, backend="numpy")
    colour, alpha = images[..., :-1].astype(float), images[..., -1:].astype(float)
    coverage = linear(alpha)
    seen = coverage[..., 0] > (0.4 if name == "resize" and dtype != "float32" else 1e-9)
    expected = np.concatenate([linear(colour * alpha)[seen] / coverage[seen], coverage[seen]], 1)
    if dtype == "float32":
        allowed = 1.5e-5 * np.maximum(abs(expected), 1)
    else:
        expected = expected.clip(np.iinfo(dtype).min, white(dtype))
        allowed = 0.5 + 1e-9 if "box" in name else 0.6 if dtype == "uint8" else 1
    assert (abs(result[seen] - expected) <= allowed).all()
    assert not result[coverage[..., 0] == 0].any()


@pytest.mark.parametrize(
    ("name", "dtype", "channels", "nodata"),
    [("gaussian", "float32", 4, None), ("wide box", "uint16", 4, None), ("resize", "int16", 3, 7)],
)
def test_backends_agree(name, dtype, channels, nodata):
    images = patchy(dtype, channels)
    images[:, ::5, ::7, 0] = nodata or 0
    everywhere(FILTERS[name][0], images, alpha=True, nodata=nodata)


@pytest.mark.parametrize("name", ["gaussian", "resize"])
@given(st.integers(1, 30), st.integers(1, 200), st.data())
def test_one_opaque_patch_is_found_wherever_it_lies(name, height, width, data):
    image = noise(height, width, 4) // 2
    top, left = (data.draw(st.integers(0, side - 1)) for side in (height, width))
    rows, columns = (data.draw(st.integers(1, 12)) for _ in range(2))
    image[top : top + rows, left : left + columns, 3] = 255
    on_cpu(FILTERS[name][0], image)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_opaque_windows_give_the_rgb_result(dtype):
    images = patchy(dtype)
    rgba, rgb = (gl.gaussian(i, 1, backend="numpy") for i in (images, images[..., :3]))
    assert_array_equal(rgba[:, :9, :72, :3], rgb[:, :9, :72])


def test_a_hidden_nan_or_infinity_does_not_show():
    image = np.float32([[[0.25, 0.5, 1, 0.5], [np.nan, np.inf, -np.inf, 0]]])
    assert_array_equal(on_cpu(gl.gaussian, image, 1)[0, :, :3], [[0.25, 0.5, 1]] * 2)


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize("name", ["box", "resize"])
def test_the_card_may_hold_few_rows_of_sums(name, backend):
    with mock.patch.object(weighted, "STRIP_BYTES", 1):
        everywhere(FILTERS[name][0], patchy(width=20), backends=[backend])


@pytest.mark.parametrize("width", [1, 7, 8, 33, 150])
@pytest.mark.parametrize(
    ("name", "keywords"),
    [("unsharp", {"radius": 9}), ("median", {}), ("binarize", {"window": None, "block": 4})],
)
def test_alpha_is_kept_and_colour_is_that_of_rgb(name, keywords, width):
    image, operation = noise(11, width, 4), partial(getattr(gl, name), **keywords)
    expected = np.dstack([operation(image[..., :3], backend="numpy"), image[..., 3]])
    assert_array_equal(on_cpu(operation, image), expected)


def test_autocontrast_clamps_hidden_colour_and_ignores_parts_with_nothing_to_see():
    image = np.zeros((200, 301, 4), np.uint8)
    image[0, 0, :3] = 255
    assert_array_equal(on_cpu(gl.autocontrast, image), image)
    image[-1, -1] = 100, 120, 140, 1
    result = on_cpu(gl.autocontrast, image)
    assert result[[0, 9, -1], [0, 9, -1]].tolist() == [[255] * 3 + [0], [0] * 4, [0, 128, 255, 1]]
