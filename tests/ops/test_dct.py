import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import fft

import gpu_lab as gl
from gpu_lab._ops.dct.twin import quantisation_table
from tests.harness import assert_close, everywhere, hard_pictures, noise, photograph


def as_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=quality)
    return Image.open(file)


def libjpeg_table(quality):
    return np.reshape(as_jpeg(noise(8, 8), quality).quantization[0], (8, 8))


def blocks_of(images):
    """K×H×W×C as …×8×8, the edge repeated."""
    count, height, width, channels = images.shape
    padded = np.pad(images, ((0, 0), (0, -height % 8), (0, -width % 8), (0, 0)), "edge")
    return padded.reshape(count, -1, 8, -(-width // 8), 8, channels).transpose(0, 1, 3, 5, 2, 4)


def judge(result, images, quality):
    """For each block: whether it is close, and whether a coefficient lies next to a half."""
    table = libjpeg_table(quality)
    steps = fft.dctn(blocks_of(images) - 128.0, axes=(-2, -1), norm="ortho") / table
    whole = np.sign(steps) * np.floor(np.abs(steps) + 0.5 + 1e-9)  # float64 blurs exact halves
    definition = fft.idctn(whole * table, axes=(-2, -1), norm="ortho") + 128
    count, rows, _, channels = definition.shape[:4]
    definition = definition.transpose(0, 1, 4, 2, 5, 3).reshape(count, 8 * rows, -1, channels)
    error = np.abs(result - definition[:, : images.shape[1], : images.shape[2]].clip(0, 255))
    from_half = np.abs(np.abs(steps) % 1 - 0.5) * table
    from_half[..., ::4, ::4] = 1  # sums of whole pixels have no excuse
    return blocks_of(error).max((-2, -1)) <= 0.6, from_half.min((-2, -1)) < 2e-4


def test_every_quality_has_the_table_of_libjpeg():
    assert quantisation_table(50)[0].tolist() == [16, 11, 10, 16, 24, 40, 51, 61]
    for quality in range(1, 101):
        np.testing.assert_array_equal(quantisation_table(quality), libjpeg_table(quality))


@pytest.mark.parametrize("quality", [1, 10, 50, 75, 95, 100])
@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee"])
def test_the_blocks_of_a_photograph_are_close(name, quality):
    images = np.atleast_3d(photograph(name))[None]
    result = everywhere(gl.dct, images, quality, backends=["cpu"])
    close, next_to_half = judge(result, images, quality)
    assert close.mean() >= 0.97
    assert (close | next_to_half).all()


@pytest.mark.parametrize("quality", [1, 50, 100])
@pytest.mark.parametrize(("width", "channels"), [(67, 1), (80, 1), (131, 3), (72, 3)])
def test_hard_pictures_and_cut_blocks(width, channels, quality):
    images = hard_pictures(21, width, channels)
    close, next_to_half = judge(everywhere(gl.dct, images, quality), images, quality)
    assert (close | next_to_half).all()


def test_a_flat_block_at_an_odd_level_rounds_away_from_128():
    levels = np.arange(256)
    result = everywhere(gl.dct, np.tile(levels.repeat(8).astype(np.uint8), (8, 1)))
    expected = (levels + levels % 2 * np.sign(levels - 128)).clip(0, 255)
    assert_close(result, np.tile(expected.repeat(8), (8, 1)))


def test_every_sum_of_a_block_rounds_right_at_every_quality():
    sums = np.arange(0, 255 * 64 + 1, 4)[:, None]  # halves lie on multiples of 4
    image = ((sums + np.arange(64)) // 64).astype(np.uint8).reshape(1, -1, 8, 1)
    for quality in {quantisation_table(q)[0, 0]: q for q in range(1, 101, 3)}.values():
        close, next_to_half = judge(gl.dct(image, quality), image, quality)
        assert (close | next_to_half).all(), quality


def test_the_loss_is_that_of_a_real_jpeg():
    difference = gl.dct(photograph()) - np.array(as_jpeg(photograph(), 50), int)
    assert (np.abs(difference) <= 1).mean() > 0.95


@pytest.mark.parametrize("threads", [1, 7, 8, 13, (5, 9), 1024])
@pytest.mark.parametrize("channels", [1, 3])
def test_blocks_that_are_no_whole_number_of_teams(threads, channels):
    everywhere(gl.dct, hard_pictures(19, 43, channels), threads=threads, blocks=2)


@pytest.mark.parametrize("quality", [0, 101, 50.5, float("nan"), "50"])
def test_a_bad_quality_is_refused_by_name(quality):
    with pytest.raises((ValueError, TypeError), match="quality"):
        gl.dct(noise(8, 8), quality)


@given(st.integers(1, 20), st.integers(1, 140), st.sampled_from([1, 3]), st.integers(1, 100))
def test_any_size_and_quality(height, width, channels, quality):
    images = noise(1, height, width, channels, seed=quality)
    close, next_to_half = judge(everywhere(gl.dct, images, quality), images, quality)
    assert (close | next_to_half).all()
