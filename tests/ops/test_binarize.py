import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

import gpu_lab as gl
from benchmarks.halftone_quality import table
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._ops.chain import pipeline_of
from tests.harness import SAMPLES, everywhere, hard_pictures, noise, photograph

MODES = [{"window": 3}, {"window": 5}, {"block": 4}, {"block": 7}]


def grey_of(images):
    if images.shape[-1] == 1:
        return images[..., 0]
    return np.stack([np.array(Image.fromarray(image).convert("L")) for image in images])


def chance_of_white(images, window=3, divisor=255):
    """0 or 1 where the levels decide, and between them where ties do."""
    grey, radius = grey_of(images), window // 2
    padded = np.pad(grey, ((0, 0), (radius, radius), (radius, radius)), "edge")
    around, pixel = sliding_window_view(padded, (window, window), (1, 2)), grey[..., None, None]
    whites = np.floor(around.sum((3, 4), float) / divisor)
    return ((whites - (around > pixel).sum((3, 4))) / (around == pixel).sum((3, 4))).clip(0, 1)


def assert_right_windows(result, images, window=3, divisor=255):
    chance = chance_of_white(images, window, divisor)
    assert np.isin(result, (0, 255)).all()
    assert (np.abs(result[..., 0] / 255 - chance) < 1).all()


def assert_right_blocks(result, images, block, divisor=255):
    assert np.isin(result, (0, 255)).all()
    grey = grey_of(images)
    for image, y, x in np.ndindex(len(grey), *(-(-side // block) for side in grey.shape[1:])):
        place = image, slice(y * block, (y + 1) * block), slice(x * block, (x + 1) * block)
        levels, white = grey[place], result[place][..., 0] > 0
        assert white.sum() == levels.sum() // divisor
        assert levels[white].min(initial=255) >= levels[~white].max(initial=0)


@pytest.mark.parametrize("divisor", [255, 256])
@pytest.mark.parametrize(
    ("window", "width", "channels"), [(3, 67, 1), (3, 80, 3), (5, 67, 3), (15, 80, 1), (15, 67, 1)]
)
def test_a_pixel_is_white_if_among_the_brightest_of_its_window(window, width, channels, divisor):
    images = hard_pictures(21, width, channels)
    result = everywhere(gl.binarize, images, window, divisor=divisor)
    assert_right_windows(result, images, window, divisor)


@pytest.mark.parametrize("divisor", [255, 256])
@pytest.mark.parametrize(("block", "channels"), [(2, 1), (4, 1), (4, 3), (7, 3), (16, 1)])
def test_each_block_turns_its_brightest_white(block, channels, divisor):
    images = hard_pictures(21, 67, channels)
    images = np.concatenate([images, images[:1] // 128 + 100])  # nearly all ties
    result = everywhere(gl.binarize, images, block=block, divisor=divisor)
    assert_right_blocks(result, images, block, divisor)


@pytest.mark.parametrize("block", range(2, 17))
def test_a_flat_block_has_exactly_its_share_of_whites_at_every_level(block):
    image = np.tile(np.arange(256, dtype=np.uint8).repeat(block), (block, 1))
    result = gl.binarize(image, block=block, backend="numpy")
    whites = (result > 0).reshape(block, 256, block).sum((0, 2))
    assert whites.tolist() == [level * block * block // 255 for level in range(256)]


@pytest.mark.parametrize("window", [3, 5, 15])
@pytest.mark.parametrize("level", [1, 29, 100, 128, 200, 254])
def test_flat_grey_is_white_in_the_right_proportion(window, level):
    share = window * window * level // 255 / window**2
    white = gl.binarize(np.full((400, 500), level, np.uint8), window) > 0
    assert abs(white.mean() - share) <= 4 * np.sqrt(share * (1 - share) / white.size)


def test_ties_in_a_photograph_come_out_in_proportion():
    images = photograph()[None, ..., None]
    chance, white = chance_of_white(images), gl.binarize(images)[..., 0] > 0
    for share in (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4):
        tied = white[np.isclose(chance, share)]
        assert abs(tied.mean() - share) <= 4 * np.sqrt(share * (1 - share) / tied.size)


@pytest.mark.parametrize("seed", [0, 1, 2**64 - 1])
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_flat_grey_has_no_pattern(mode, seed):
    """A stripe, a lattice or a favoured place in a block is a peak in the spectrum, and a repeated
    line is one in the correlations between lines."""
    white = gl.binarize(np.full((448, 448), 128, np.uint8), seed=seed, **mode) / 255
    white = (white - white.mean()) / white.std()
    assert (np.abs(np.fft.fft2(white)) ** 2).max() < 20 * white.size
    for lines in (white, white.T):
        assert np.abs(np.triu(lines @ lines.T, 1)).max() < 0.5 * len(lines)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_seed_alone_settles_ties(mode):
    flat = np.full((40, 56), 128, np.uint8)
    first = everywhere(gl.binarize, flat, seed=7, **mode)
    assert (first == gl.binarize(flat, seed=7, **mode)).all()
    assert 0.4 < (first != gl.binarize(flat, seed=8, **mode)).mean() < 0.6


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_only_the_published_divisor_speckles_white(mode, backend):
    white = np.full((28, 56), 255, np.uint8)
    assert gl.binarize(white, backend=backend, **mode).all()
    assert not gl.binarize(white, divisor=256, backend=backend, **mode).all()
    assert not gl.binarize(~white, backend=backend, **mode).any()


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_piece_draws_the_lots_of_the_whole_image(mode):
    image, region = noise(1, 50, 60, 1) // 128 + 100, Region(17, 22, 45, 41)
    plan = pipeline_of([(gl.binarize, mode)]).stages(Shape(60, 50, 1))[0].plan
    source, moved, crop = plan.tile(region)
    piece = moved.twin(image[:, *source.slices])[:, *crop.slices]
    np.testing.assert_array_equal(piece, gl.binarize(image, **mode)[:, *region.slices])


def test_colour_is_made_grey_as_pillow_does_and_alpha_is_kept(backend):
    image = noise(1, 90, 131, 4)
    expected = gl.binarize(grey_of(image[..., :3])[0], backend="numpy")
    np.testing.assert_array_equal(gl.binarize(image[0, ..., :3], backend=backend), expected)
    with_alpha = np.dstack([expected, image[0, ..., 3]])
    np.testing.assert_array_equal(gl.binarize(image[0], backend=backend), with_alpha)


def test_a_block_takes_the_place_of_the_window():
    image = noise(9, 9)
    assert (gl.binarize(image, None, 4) == gl.binarize(image, block=4, backend="numpy")).all()
    with pytest.raises(ValueError, match="only one"):
        gl.binarize(image, window=5, block=4)


def test_the_manual_has_the_current_quality_table():
    assert table() in (SAMPLES.parent / "docs" / "quality.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("window", value) for value in (1, 4, 17, 3.5)],
        *[("block", value) for value in (0, 1, 17, True)],
        *[("seed", value) for value in (-1, 2**64, 0.5)],
        *[("divisor", value) for value in (0, 254, 257)],
    ],
)
def test_a_bad_parameter_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        gl.binarize(noise(8, 8), **{name: value})


@given(st.integers(1, 20), st.integers(1, 140), st.sampled_from([1, 3]), st.integers(0, 2**64 - 1))
def test_any_size_and_seed(height, width, channels, seed):
    images = noise(1, height, width, channels, seed=seed) // 64 * 85
    for window in (3, 15):
        assert_right_windows(everywhere(gl.binarize, images, window, seed=seed), images, window)
    for block in (4, 7):
        assert_right_blocks(everywhere(gl.binarize, images, block=block, seed=seed), images, block)
