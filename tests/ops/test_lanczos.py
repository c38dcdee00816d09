import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._model.geometry import Region, Shape
from tests.harness import assert_close, everywhere, hard_pictures, noise
from tests.ops.resampling import (
    LEVELS,
    applied,
    assert_premultiplied,
    batches,
    lanczos3,
    made_in_tiles,
    stage_of,
    translucent,
)


def definition(images, factor):
    def matrix(side, _):
        weights = np.zeros((side * factor, side))
        outputs = np.arange(side * factor)
        x, t = outputs // factor, outputs % factor / factor
        for i in range(-2, 4):
            weights[outputs, (x + i).clip(0, side - 1)] += lanczos3(t - i)
        return weights / weights.sum(axis=1, keepdims=True)

    return applied(matrix, images)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("factor", [1, 2, 3, 4, 5, 8])
def test_is_close_and_the_input_survives(factor, channels):
    images = hard_pictures(channels=channels)
    result = everywhere(gl.lanczos, images, factor)
    assert_close(result, definition(images, factor))
    np.testing.assert_array_equal(result[:, ::factor, ::factor], images)


@pytest.mark.parametrize("factor", [17, 63, 64])
def test_the_greatest_overshoot_does_not_wrap(factor):
    signs = np.array([1, -1, 1, 1, -1, 1])
    worst = (np.outer(signs, signs) > 0) * np.uint8(255)
    images = np.stack([worst, ~worst])[..., None]
    assert_close(everywhere(gl.lanczos, images, factor), definition(images, factor))


@given(batches(), st.integers(1, 6))
def test_any_shape(images, factor):
    assert_close(everywhere(gl.lanczos, images, factor), definition(images, factor))


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (1, 300, 1, 3), (2, 2, 1500, 1), (1, 7, 911, 3)])
@pytest.mark.parametrize("factor", [1, 3])
def test_thin_and_wide_images(shape, factor):
    images = noise(*shape)
    assert_close(everywhere(gl.lanczos, images, factor), definition(images, factor))


@pytest.mark.parametrize("factor", [3, 4, 7])
def test_flat_stays_flat(factor):
    assert (everywhere(gl.lanczos, np.tile(LEVELS, (1, 3, 7, 1)), factor) == LEVELS).all()


@pytest.mark.parametrize("channels", [2, 4])
def test_colour_is_weighted_by_alpha(channels):
    images = translucent(channels)
    assert_premultiplied(everywhere(gl.lanczos, images), images, lambda v: definition(v, 4))


@pytest.mark.parametrize(("factor", "channels"), [(1, 1), (4, 1), (3, 3), (2, 4)])
def test_tiles_equal_the_whole(backend, factor, channels):
    images = noise(1, 20, 25, channels)
    tiles = made_in_tiles((gl.lanczos, {"factor": factor}), images, backend)
    np.testing.assert_array_equal(tiles, gl.lanczos(images, factor, backend="numpy"))


def test_a_tile_asks_for_its_taps_only():
    stage = stage_of("lanczos", Shape(40_000, 40_000, 3))
    assert stage.tile(Region(400, 0, 800, 4))[0] == Region(98, 0, 203, 4)


def test_a_result_past_the_limit_is_refused():
    with pytest.raises(gl.LimitError, match="64000x64000"):
        gl.lanczos(noise(1000, 1000), 64)
