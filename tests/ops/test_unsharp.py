import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from tests.harness import assert_close, everywhere, hard_pictures, noise
from tests.ops.blurs import SHAPES, flat_levels, pictures, see_through, window_mean


def definition(images, amount=0.5, radius=2):
    return images + amount * (images - window_mean(images, radius))


@pytest.mark.parametrize("amount", [0, 1e-3, 0.5, 1.37, 10])
@pytest.mark.parametrize(
    ("channels", "radius"), [(1, 2), (3, 2), (1, (1, 0)), (1, 3), (3, (7, 4)), (1, 255)]
)
def test_is_close(channels, amount, radius):
    images = hard_pictures(channels=channels)
    assert_close(everywhere(gl.unsharp, images, amount, radius), definition(images, amount, radius))


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape(shape):
    images = noise(*shape)
    assert_close(everywhere(gl.unsharp, images), definition(images))


@pytest.mark.parametrize("radius", [(1, 0), 2, 3, 255])
def test_the_largest_difference_does_not_wrap(backend, radius):
    images = np.zeros((2, 9, 9, 1), np.uint8)
    images[:, 4, 4] = 255
    images[1] = ~images[1]
    np.testing.assert_array_equal(gl.unsharp(images, 10, radius, backend=backend), images)


radii = st.integers(0, 4) | st.integers(0, 255)


@given(pictures, st.floats(0, 10), st.tuples(radii, radii))
def test_is_close_for_any_parameters(images, amount, radius):
    result = everywhere(gl.unsharp, images, amount, radius, backends=["cpu"])
    assert_close(result, definition(images, amount, radius))


@pytest.mark.parametrize("radius", [2, 255])
def test_flat_stays_flat(backend, radius):
    images = flat_levels()
    np.testing.assert_array_equal(gl.unsharp(images, 10, radius, backend=backend), images)


def test_alpha_is_left_as_it_is():
    images = see_through(4)
    result = everywhere(gl.unsharp, images)
    assert_close(result[..., :3], definition(images[..., :3]))
    np.testing.assert_array_equal(result[..., 3], images[..., 3])


@pytest.mark.parametrize(
    "wrong", [{"amount": a} for a in (-0.1, 10.1, math.nan)] + [{"radius": 256}]
)
def test_refusals_name_the_argument(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        gl.unsharp(noise(3, 3), **wrong)
