"""The operation against its definition, on every backend."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.color import lab2rgb, rgb2lab

import gpu_lab as gl
from gpu_lab._ops.restore.filter.recursion import filtered
from gpu_lab._ops.restore.filter.response import ENDLESS, precision, reach
from tests.harness import GPU_BACKENDS, everywhere, hard_pictures, noise, photograph, rounded
from tests.ops.restore.scenes import blurred, grey, levelled, lopsided, recursion

FITTED = gl.fit_restore(sigma=2.4)
# Slow or resonant feedback, for which float32 is not enough.
CREEPING = levelled(lopsided().a / 500, [[1, -0.6, 0], [-0.7, 0.3001, 0], [0, 0, 0]])
RINGING = gl.fit_restore(sigma=6)


def check(image, filter, **keywords):
    return everywhere(gl.restore, image, filter, within=1, **keywords)


@pytest.mark.parametrize("filter", [FITTED, lopsided()], ids=["fitted", "lopsided"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (23, 31)])
def test_the_twin_is_the_recursion_on_an_endlessly_extended_image(filter, shape):
    image = noise(*shape) // 8 + 100
    definition = recursion(image, filter, margin=150)
    np.testing.assert_allclose(filtered(image, filter), definition, rtol=0, atol=1e-6)
    assert (check(image, filter) == rounded(definition)).all()


@pytest.mark.filterwarnings("ignore:Conversion from CIE-LAB")
def test_colour_is_filtered_on_l_alone():
    image = blurred(photograph("astronaut")[20:120, 150:260], (2.4, 2.4, 0))
    lab = rgb2lab(image)
    lab[..., 0] = recursion(lab[..., 0] * 2.55, FITTED, margin=120) / 2.55
    result = check(image, FITTED)
    assert abs(result - 255 * lab2rgb(lab)).max() < 0.6
    assert abs(result.astype(int) - image).max() > 30


@pytest.mark.parametrize(
    ("filter", "channels", "real"),
    [
        (FITTED, 1, np.float32),
        (FITTED, 3, np.float32),
        (lopsided(), 1, np.float32),
        (CREEPING, 1, np.float64),
        (RINGING, 3, np.float64),
    ],
    ids=["fitted grey", "fitted colour", "lopsided", "creeping", "ringing colour"],
)
def test_backends_agree_across_tile_seams(filter, channels, real, backend):
    assert precision(filter, channels) is real
    for images in (hard_pictures(channels=channels), noise(1, 131, 523, channels) // 16 + 120):
        expected = gl.restore(images, filter, backend="numpy")
        difference = abs(
            gl.restore(images, filter, backend=backend, workers=3) - expected.astype(int)
        )
        assert difference.max() <= 1
        assert difference.mean() < 0.01  # only values next to a half may round the other way


@pytest.mark.parametrize("filter", [FITTED, lopsided(), CREEPING], ids=["fit", "lopsided", "slow"])
@pytest.mark.parametrize("shape", [(3, 9000), (1300, 2)])
def test_long_thin_images(filter, shape):
    check(noise(*shape) // 16 + 120, filter)


@pytest.mark.parametrize("threads", [1, 2, 7, (5, 5), 32, 33, (3, 21), (1, 64), (32, 32), 1024])
@pytest.mark.parametrize("blocks", [1, None])
def test_any_block_shape(threads, blocks):
    images = noise(2, 19, 301, 1) // 8 + 100
    check(images, lopsided(), backends=GPU_BACKENDS, threads=threads, blocks=blocks)


@settings(max_examples=20)
@given(st.integers(1, 80), st.integers(1, 300), st.integers(0, 999), st.floats(0, 0.9))
def test_any_filter_on_any_size(height, width, seed, strength):
    check(noise(height, width, seed=seed) // 4 + 96, lopsided(seed, strength), workers=2)


@pytest.mark.parametrize("channels", [1, 3])
def test_flat_images_keep_their_level_up_to_the_border(channels, backend):
    levels = np.stack([np.arange(256) * k % 256 for k in (1, 7, 13)[:channels]], axis=1)
    images = np.tile(levels.astype(np.uint8)[:, None, None], (1, 2, 3, 1))
    assert (gl.restore(images, FITTED, backend=backend) == images).all()


def test_a_filter_may_change_the_level():
    halving = gl.RestoreFilter(lopsided().a / 2, lopsided().b)
    assert (check(np.full((4, 5), 200, np.uint8), halving) == 100).all()


def test_alpha_is_left_alone():
    image = noise(9, 11, 4)
    result = check(image, FITTED)
    assert (result[..., 3] == image[..., 3]).all()
    assert (result[..., :3] == gl.restore(image[..., :3], FITTED, backend="numpy")).all()


@pytest.mark.parametrize("filter", [FITTED, lopsided(3, 0.95)], ids=["fitted", "lopsided"])
def test_nothing_beyond_the_reach_can_matter(filter):
    impulse = np.zeros((401, 401))
    impulse[200, 200] = 255
    response = abs(recursion(impulse, filter, margin=1))

    def outside(x, y):
        return response.sum() - response[200 - y : 201 + y, 200 - x : 201 + x].sum()

    x, y = reach(filter, 1)
    assert outside(x, y) < 0.17 < outside(x // 2, y // 2)
    assert reach(CREEPING, 1) == (ENDLESS, ENDLESS)


def test_sigma_stands_in_for_a_filter():
    image = blurred(grey("camera")[100:160, 200:280], 1.5)
    expected = gl.restore(image, gl.fit_restore(sigma=1.5, noise=2), backend="numpy")
    assert (gl.restore(image, sigma=1.5, noise=2, backend="numpy") == expected).all()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, ValueError, "filter.*sigma"),
        ({"filter": FITTED, "sigma": 2}, ValueError, "either"),
        ({"filter": FITTED, "noise": 2}, ValueError, "noise"),
        ({"filter": 2.4}, TypeError, "filter"),
        ({"filter": "missing.json"}, FileNotFoundError, "missing.json"),
        ({"sigma": 0}, ValueError, "sigma"),
        ({"sigma": 2, "noise": float("nan")}, ValueError, "noise"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        gl.restore(noise(2, 2), **arguments)
