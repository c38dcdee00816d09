import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._backends.cpu import launcher
from gpu_lab._ops.gaussian.twin import whole_weights
from tests.harness import GPU_BACKENDS, assert_close, everywhere, hard_pictures, noise
from tests.ops.blurs import (
    BLOCKS,
    SHAPES,
    filtered,
    flat_levels,
    pair,
    pictures,
    premultiplied,
    see_through,
)


def weights(sigma, radius=None):
    radius = math.ceil(3 * sigma) if radius is None else radius
    bell = np.exp(-(np.arange(-radius, radius + 1) ** 2) / (2 * sigma**2))
    return bell / bell.sum()


def definition(images, sigma, radius=None):
    return filtered(images, *map(weights, pair(sigma), pair(radius)))


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("sigma", "radius"),
    [
        (3, None),
        (0.5, None),
        (1e-3, 2),
        (85, None),
        (85, 1),
        (0.8, 255),
        ((7, 0.6), None),
        (9, (0, 30)),
    ],
)
def test_is_close(channels, sigma, radius):
    images = hard_pictures(channels=channels)
    assert_close(everywhere(gl.gaussian, images, sigma, radius), definition(images, sigma, radius))


def test_the_largest_unrolled_radius():
    images = hard_pictures(channels=3)
    assert_close(everywhere(gl.gaussian, images, 6), definition(images, 6))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("sigma", "method"), [(3, "separable"), ((7, 1), "separable"), (1, "direct")]
)
def test_any_shape(shape, sigma, method):
    images = noise(*shape)
    assert_close(everywhere(gl.gaussian, images, sigma, method=method), definition(images, sigma))


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize(
    ("width", "channels"),
    [*((w, 1) for w in (3, 4, 5, 6, 7, 496, 499)), *((w, 3) for w in (1, 2, 151, 160))],
)
@pytest.mark.parametrize("sigma", [1, 3])
def test_tiles_clear_of_the_top_and_bottom(backend, sigma, width, channels):
    """One tile's halo ends past the last row, on it, and just short of it."""
    for height in range(23 + 3 * sigma, 26 + 3 * sigma):  # a tile of 6 or of 8 rows ends at 24
        images = noise(1, height, width, channels)
        expected = gl.gaussian(images, sigma, backend="numpy")
        assert np.array_equal(gl.gaussian(images, sigma, backend=backend), expected)


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize(("threads", "blocks"), BLOCKS)
@pytest.mark.parametrize(("sigma", "method"), [(7, "separable"), (1, "separable"), (1, "direct")])
def test_any_block(backend, threads, blocks, sigma, method):
    images = noise(2, 21, 261, 3)
    result = gl.gaussian(
        images, sigma, None, method, backend=backend, threads=threads, blocks=blocks
    )
    np.testing.assert_array_equal(result, gl.gaussian(images, sigma, backend="numpy"))


sigmas = st.floats(0.05, 4) | st.floats(4, 85)


@given(pictures, st.tuples(sigmas, sigmas), st.none() | st.tuples(*[st.integers(0, 255)] * 2))
def test_is_close_for_any_parameters(images, sigma, radius):
    result = everywhere(gl.gaussian, images, sigma, radius, backends=["cpu"])
    assert_close(result, definition(images, sigma, radius))


@given(pictures, st.tuples(sigmas, sigmas), st.tuples(*[st.integers(0, 20)] * 2))
def test_the_methods_agree(images, sigma, radius):
    direct = everywhere(gl.gaussian, images, sigma, radius, "direct", backends=["cpu"])
    np.testing.assert_array_equal(direct, gl.gaussian(images, sigma, radius, backend="numpy"))


@pytest.mark.parametrize("radius", [None, 1, 4, 100, 255])
def test_no_image_at_all_could_be_off_by_more(radius):
    """The worst image is white wherever a weight is too large, and black elsewhere."""

    def worst_error(integers, exact):
        padded = np.pad(integers, (len(exact) - len(integers)) // 2)
        return 255 * (padded / padded.sum() - exact).clip(min=0).sum()

    horizontal = vertical = 0
    for sigma in np.geomspace(0.05, 85, 600):
        blur = whole_weights(pair(sigma), pair(radius or math.ceil(3 * sigma)))
        assert 0 <= blur.vertical.min() <= blur.vertical.max() < 2**15 > blur.horizontal.max()
        horizontal = max(horizontal, worst_error(blur.horizontal, weights(sigma, radius)))
        vertical = max(vertical, worst_error(blur.vertical, weights(sigma, radius)))
        column_rounding = 0.5 * 2**blur.shift / blur.vertical.sum()
        assert horizontal + vertical + column_rounding < 0.1


@pytest.mark.parametrize(("sigma", "method"), [(3, "separable"), (85, "separable"), (1, "direct")])
def test_flat_stays_flat(backend, sigma, method):
    images = flat_levels()
    np.testing.assert_array_equal(gl.gaussian(images, sigma, None, method, backend=backend), images)


@pytest.mark.parametrize("sigma", [0, 5e-324])
def test_no_sigma_is_no_blur(backend, sigma):
    image = noise(9, 11)
    np.testing.assert_array_equal(gl.gaussian(image, sigma, backend=backend), image)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("sigma", [3, (0.5, 1)])
def test_colour_is_weighted_by_alpha(channels, sigma):
    images = see_through(channels)
    expected = premultiplied(images, lambda values: definition(values, sigma))
    assert_close(everywhere(gl.gaussian, images, sigma), expected)


def test_opaque_rgba_gives_the_rgb_result(backend):
    rgb = noise(20, 31, 3)
    result = gl.gaussian(np.dstack([rgb, np.full((20, 31), 255, np.uint8)]), backend=backend)
    np.testing.assert_array_equal(result[..., :3], gl.gaussian(rgb, backend=backend))
    assert (result[..., 3] == 255).all()


@pytest.mark.parametrize(
    "wrong",
    [{"sigma": s} for s in (-1, 85.1, math.nan, (1, 2, 3))] + [{"radius": 256}, {"method": "fft"}],
)
def test_refusals_name_the_argument(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        gl.gaussian(noise(3, 3), **wrong)


@pytest.mark.parametrize("channels", [1, 3])
def test_every_radius_runs_on_one_cpu_kernel(channels):
    gl.gaussian(noise(5, 5), 1, backend="cpu")
    loaded = len(launcher._entries)
    for radius in range(12):
        for width in 31, 64, 161:
            images = noise(2, 5, width, channels)
            everywhere(gl.gaussian, images, radius / 2.5, radius or None, backends=["cpu"])
    assert len(launcher._entries) == loaded
