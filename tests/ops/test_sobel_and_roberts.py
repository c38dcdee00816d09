import numpy as np
import pytest
from scipy import ndimage

import gpu_lab as gl
from tests.harness import assert_exact, everywhere, hard_pictures, noise


def gradient(images):
    return (
        ndimage.correlate1d(
            ndimage.correlate1d(images.astype(float), [-1, 0, 1], along, mode="nearest"),
            [1, 2, 1],
            3 - along,
            mode="nearest",
        )
        for along in (2, 1)
    )


@pytest.mark.parametrize("channels", [1, 3])
def test_sobel_is_exact(channels):
    images = hard_pictures(channels=channels)
    assert_exact(everywhere(gl.sobel, images), np.hypot(*gradient(images)))


@pytest.mark.parametrize("channels", [1, 3])
def test_direction_is_close_on_the_circle(channels):
    images = hard_pictures(channels=channels)
    x, y = gradient(images)
    error = everywhere(gl.sobel_direction, images) - np.arctan2(y, x) * 128 / np.pi
    assert np.abs((error + 128) % 256 - 128).max() <= 0.6


@pytest.mark.parametrize("channels", [1, 3])
def test_roberts_is_exact(channels):
    images = hard_pictures(channels=channels)
    p = np.pad(images.astype(float), ((0, 0), (0, 1), (0, 1), (0, 0)), "edge")
    definition = np.hypot(p[:, :-1, :-1] - p[:, 1:, 1:], p[:, :-1, 1:] - p[:, 1:, :-1])
    assert_exact(everywhere(gl.roberts, images), definition)


def test_every_pair_of_differences_rounds_right(backend):
    a, b = np.mgrid[:256, :256]
    squares = np.zeros((512, 512), np.uint8)
    squares[::2, ::2], squares[::2, 1::2] = a, b
    assert_exact(gl.roberts(squares, backend=backend)[::2, ::2], np.hypot(a, b))


@pytest.mark.parametrize("row", [[0, 0, 100, 100], [100, 100, 0, 0]])
def test_sobel_does_not_wrap(backend, row):
    assert gl.sobel(np.uint8([row] * 3), backend=backend).tolist() == [[0, 255, 255, 0]] * 3


def test_direction_is_zero_without_a_gradient(backend):
    assert not gl.sobel_direction(np.full((4, 5), 90, np.uint8), backend=backend).any()


def test_direction_agrees_over_many_gradients():
    images = np.stack([noise(256, 512, 1, seed=bits) >> bits for bits in (0, 2, 4)])
    everywhere(gl.sobel_direction, images)
