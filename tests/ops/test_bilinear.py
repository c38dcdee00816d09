import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from tests.harness import assert_exact, everywhere, hard_pictures, noise
from tests.ops.resampling import (
    LEVELS,
    applied,
    assert_premultiplied,
    batches,
    made_in_tiles,
    translucent,
)


def definition(images, factor):
    """Whole weights and one division, so that an exact half stays one."""

    def tents(side, _):
        distance = np.arange((side - 1) * factor + 1)[:, None] - factor * np.arange(side)
        return np.maximum(factor - np.abs(distance), 0)

    return applied(tents, images) / factor**2


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("factor", [1, 2, 3, 4, 5, 8])
def test_is_exact(factor, channels):
    images = hard_pictures(channels=channels)
    assert_exact(everywhere(gl.bilinear, images, factor), definition(images, factor))


@pytest.mark.parametrize("factor", range(6, 65))
def test_every_factor_divides_exactly(factor):
    images = noise(4, 3, 3, 1, seed=factor)
    images[0] |= 252  # the largest sums
    assert_exact(everywhere(gl.bilinear, images, factor), definition(images, factor))


@given(batches(), st.integers(1, 6))
def test_any_shape(images, factor):
    assert_exact(everywhere(gl.bilinear, images, factor), definition(images, factor))


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (1, 300, 1, 3), (2, 1, 300, 1), (2, 140, 5, 3)])
def test_thin_images(shape):
    images = noise(*shape)
    assert_exact(everywhere(gl.bilinear, images, 3), definition(images, 3))


@pytest.mark.parametrize("factor", [2, 7, 17])
def test_flat_stays_flat(factor):
    assert (everywhere(gl.bilinear, np.tile(LEVELS, (1, 2, 2, 1)), factor) == LEVELS).all()


def test_halves_round_upward(backend):
    assert gl.bilinear(np.uint8([[0, 1, 4]]), backend=backend).tolist() == [[0, 1, 1, 3, 4]]


@pytest.mark.parametrize("channels", [2, 4])
def test_colour_is_weighted_by_alpha(channels):
    images = translucent(channels)
    assert_premultiplied(everywhere(gl.bilinear, images, 3), images, lambda v: definition(v, 3))


@pytest.mark.parametrize(("factor", "channels"), [(1, 1), (2, 1), (5, 3), (3, 4)])
def test_tiles_equal_the_whole(backend, factor, channels):
    images = noise(1, 14, 17, channels)
    tiles = made_in_tiles((gl.bilinear, {"factor": factor}), images, backend)
    np.testing.assert_array_equal(tiles, gl.bilinear(images, factor, backend="numpy"))


@pytest.mark.parametrize("factor", [0, 65, 2.0])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises((ValueError, TypeError), match="factor"):
        gl.bilinear(noise(4, 4), factor)
