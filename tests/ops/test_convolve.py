from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.convolve import CONVOLVE, fourier
from tests.harness import assert_close, assert_exact, everywhere, hard_pictures, noise


def definition(images, kernel, divisor=1, offset=0):
    weights = np.asarray(kernel, float)[None, :, :, None]
    return ndimage.correlate(images.astype(float), weights, mode="nearest") / divisor + offset


def random_kernel(height, width, seed=0):
    return np.random.default_rng(seed).normal(size=(height, width))


@pytest.mark.parametrize("channels", [1, 3])
def test_sharpen_is_exact(channels):
    images, kernel = hard_pictures(channels=channels), [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]]
    assert_exact(everywhere(gl.sharpen, images), definition(images, kernel))
    assert_exact(everywhere(gl.convolve, images, kernel), definition(images, kernel))


@pytest.mark.parametrize("scale", [2, 300, 50_000, 10**9])
@pytest.mark.parametrize("sign", [1, -1])
def test_whole_weights_are_exact_when_normalized(scale, sign):
    kernel = sign * np.rint((random_kernel(3, 5) + 1) * scale)
    images = hard_pictures(channels=3)
    result = everywhere(gl.convolve, images, kernel, normalize=True, offset=-3.5)
    assert_exact(result, definition(images, kernel, kernel.sum(), -3.5))


@pytest.mark.parametrize(
    ("shape", "scale", "channels"),
    [((5, 5), 0.2, 1), ((5, 5), 3, 3), ((1, 63), 0.1, 3), ((63, 1), 0.1, 1), ((3, 3), 4000, 1)],
)
def test_fractional_weights_are_close(shape, scale, channels):
    kernel, images = random_kernel(*shape) * scale, hard_pictures(channels=channels)
    kernel -= kernel.mean()
    result = everywhere(gl.convolve, images, kernel, offset=128)
    assert_close(result, definition(images, kernel, offset=128))


def test_the_largest_kernel_on_a_smaller_image():
    kernel, images = np.abs(random_kernel(63, 63)), hard_pictures(9, 14, 3)
    padded = np.pad(images, ((0, 0), (31, 31), (31, 31), (0, 0)), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (63, 63), axis=(1, 2))
    result = everywhere(gl.convolve, images, kernel, normalize=True)
    assert_close(result, (windows * kernel).sum(axis=(-1, -2)) / kernel.sum())


@pytest.fixture
def transforms(monkeypatch):
    """The tilings that went through the FFT. It takes every kernel that it can, in small tiles."""
    used, run = [], fourier.Fourier.cpu
    monkeypatch.setattr(fourier.Fourier, "cost", 1)  # so the first tiles that fit are taken
    monkeypatch.setattr(fourier.Fourier, "cpu", lambda *given: used.append(given[0]) or run(*given))
    return used


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (3, 150), (131, 2), (101, 140)])
@pytest.mark.parametrize("sides", [(23, 25), (63, 9), (9, 63)])
def test_the_fft_gives_the_bytes_of_the_plain_sum(transforms, sides, shape, channels):
    kernel, images = random_kernel(*sides) / 40, hard_pictures(*shape, channels)
    everywhere(gl.convolve, images, kernel, offset=100, workers=3, backends=["cpu"])
    assert transforms


@pytest.mark.parametrize("shape", [(220, 450), (90, 450)])
def test_a_large_kernel_takes_the_largest_tiles(shape):
    kernel, images = random_kernel(31, 31) / 40, noise(1, *shape, 1)
    everywhere(gl.convolve, images, kernel, offset=100, backends=["cpu"])
    plan = CONVOLVE.step({"kernel": kernel}).stage(Shape(*shape[::-1], 1)).plan
    assert max(plan._fourier.rows, plan._fourier.columns) == fourier.LONGEST


@pytest.mark.parametrize(("scale", "is_exact"), [(1, True), (30_000_000, True), (10**10, False)])
def test_the_fft_rounds_halves_upward_or_is_not_used(transforms, scale, is_exact):
    """Half of the results are exact halves, which the least error would round down."""
    kernel, images = np.zeros((25, 25)), noise(1, 70, 1, 1).repeat(90, axis=2)
    kernel[:, 0], kernel[:, 1] = 1, -1  # these cancel along a flat row
    kernel[11:13] += scale
    result = everywhere(gl.convolve, images, kernel, True, backends=["cpu"])
    above = np.pad(images[:, :-1], ((0, 0), (1, 0), (0, 0), (0, 0)), "edge")
    assert_exact(result, (above.astype(float) + images) / 2)
    assert bool(transforms) == is_exact


def test_the_image_that_rounded_weights_suit_least_is_close():
    kernel = random_kernel(5, 5) / 25
    for bits in range(8, 18):
        rounded_down = kernel * 2**bits % 1 < 0.5
        images = np.uint8([rounded_down, ~rounded_down])[..., None] * 255
        for offset in np.arange(128, 129, 0.05):
            result = gl.convolve(images, kernel, offset=offset, backend="numpy")
            assert_close(result, definition(images, kernel, offset=offset))


@given(
    st.lists(st.integers(-40, 40), min_size=9, max_size=9).filter(sum),
    st.fractions(-20, 20, max_denominator=1).map(lambda whole: whole + Fraction(1, 4)),
    st.integers(1, 600),
    st.sampled_from([1, 3]),
)
def test_any_small_kernel_at_any_width(weights, offset, width, channels):
    kernel, images = np.reshape(weights, (3, 3)), noise(1, 4, width, channels)
    result = everywhere(gl.convolve, images, kernel, True, float(offset))
    assert_exact(result, definition(images, kernel, sum(weights), float(offset)))


@pytest.mark.parametrize(
    ("kernel", "offset"),
    [
        ([[1, 2, 1], [2, 4, 2], [1, 2, 1]], 0),
        ([[1, -2, 3], [-4, 5, -6], [7, -8, 12]], 30),
        ([[-9, 0, 0], [0, 0, 0], [0, 0, 1]], -3),
        ([[127, 0, 1], [0, 0, 0], [0, 0, 0]], 0),  # the largest sum that 16 bits hold
        ([[127, 0, 1], [0, 0, 0], [0, 0, 0]], 1),  # and one that they do not
        ([[0, 0, 0], [0, 128, 0], [0, 0, 0]], 0),
    ],
)
def test_small_whole_weights_are_exact(kernel, offset):
    images = hard_pictures(21, 150, 3)
    result = everywhere(gl.convolve, images, kernel, True, offset)
    assert_exact(result, definition(images, kernel, np.sum(kernel), offset))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "kernel",
    [
        np.array([[127, -64, 1], [-63, 0, 0], [0, 0, 0]]),
        np.array([[127, -64, 2], [-64, 0, 0], [0, 0, 0]]),
        np.array([[1] * 32 + [-1] * 31]) * 2**18,
        np.array([[1] * 33 + [-1] * 30]) * 2**18,
    ],
    ids=["within 16 bits", "past 16 bits", "within 32 bits", "past 32 bits"],
)
def test_the_extreme_sums_of_a_kernel_with_both_signs_do_not_overflow(kernel, sign):
    images = np.uint8([kernel > 0, kernel < 0])[..., None] * 255
    result = everywhere(gl.convolve, images, sign * kernel)
    assert_exact(result, definition(images, sign * kernel))


def test_the_kernel_is_not_flipped(backend):
    image = np.zeros((5, 5), np.uint8)
    image[2, 2] = 1
    result = gl.convolve(image, np.arange(1, 10).reshape(3, 3), backend=backend)
    assert result[1, 1:4].tolist() == [9, 8, 7]


@pytest.mark.parametrize("kernel", [[[1, -2, 1]] * 3, [[0.1, 0.2, -0.3]], [[0, 0, 0]]])
def test_a_kernel_that_sums_to_zero_blackens_a_flat_image(backend, kernel):
    assert not gl.convolve(np.full((6, 7), 100, np.uint8), kernel, backend=backend).any()


def test_every_flat_level_stays_under_a_fractional_blur(backend):
    levels = np.arange(256, dtype=np.uint8).reshape(-1, 1, 1, 1).repeat(3, axis=2)
    assert (gl.convolve(levels, np.full((3, 3), 1 / 9), backend=backend) == levels).all()


@pytest.mark.parametrize(
    ("kernel", "error", "cause"),
    [
        ([[1, 2, 3], [1]], ValueError, "equal length"),
        ([[1, 2]], ValueError, "odd sides"),
        (np.ones((65, 1)), ValueError, "up to 63"),
        ([1, 2, 1], ValueError, "must be a matrix"),
        ([[np.nan]], ValueError, "finite"),
        ([[1j]], TypeError, "real numbers"),
        ([[1, -2, 1]], ValueError, "sums to 0"),
        ([[0.1, 0.2, -0.3]], ValueError, "sums to 0"),
    ],
)
def test_a_bad_kernel_is_refused_by_name(kernel, error, cause):
    with pytest.raises(error, match=f"kernel.*{cause}"):
        gl.convolve(noise(4, 4), kernel, normalize=True)
