"""Changing the size in 16 bits, in floats, with no-data and in linear light."""

import math
from functools import partial

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._algorithms.resampling import strips
from tests.harness import GPU_BACKENDS, everywhere, noise, photograph
from tests.ops import test_bilinear, test_lanczos
from tests.ops.any_type import KINDS, Kind
from tests.ops.resampling import applied, resize_matrix, resized

FILTERS = ["lanczos", "bicubic", "bilinear", "area"]
SOME = KINDS[:5]  # each compiles kernels of its own
UINT16, FLOAT32 = Kind("uint16"), Kind("float32")
kinds = pytest.mark.parametrize("kind", SOME, ids=str)


def resize(images, size, filter="lanczos", **keywords):
    return everywhere(gl.resize, images, size, filter, **{"alpha": False} | keywords)


def assert_within_bounds(result, values, scale):
    if result.dtype.kind == "f":
        assert (np.abs(result - values) <= 1e-5 * scale).all()
    else:
        limits = np.iinfo(result.dtype)
        assert np.abs(result - values.clip(limits.min, limits.max)).max(initial=0) <= 1


def assert_resized(result, images, kind, size, filter):
    """The valid samples' weighted mean; or the nearest, where their weights nearly cancel."""
    missing, (height, width) = kind.missing(images), images.shape[1:3]
    rows, columns = (
        (2 * np.arange(m) + 1) * n // (2 * m) for n, m in ((height, size[1]), (width, size[0]))
    )
    nearest = images[:, rows][:, :, columns]
    assert result.dtype == images.dtype
    assert_array_equal(kind.missing(result), kind.missing(nearest))

    valid = np.where(missing, 0, images.astype(float))
    weight = resized(~missing, size, filter)
    least = min(size[0] / width, 1) * min(size[1] / height, 1) / 8
    sure, cancelled = (~kind.missing(nearest) & w for w in (weight > least, weight < least))
    assert_array_equal(result[cancelled], nearest[cancelled])
    scale = applied(lambda n, m: abs(resize_matrix(n, m, filter)), abs(valid), size)
    mean = resized(valid, size, filter)[sure] / weight[sure]
    if kind.nodata is not None and kind.dtype != "float32":
        moved = abs(mean - kind.nodata) < 0.6
        assert (abs(result[sure][moved].astype(int) - kind.nodata) == 1).all()
        mean[moved] = result[sure][moved]
    assert_within_bounds(result[sure], mean, scale[sure] / weight[sure])


@kinds
@pytest.mark.parametrize("filter", FILTERS)
def test_resize_follows_its_definition(kind, filter):
    images = kind.picture(2, 29, 41, 3)
    for size in (41, 29), (90, 37), (14, 9), (60, 5):
        assert_resized(resize(images, size, filter, nodata=kind.nodata), images, kind, size, filter)


@settings(max_examples=40)
@given(
    st.sampled_from(SOME),
    st.tuples(st.integers(1, 2), st.integers(1, 40), st.integers(1, 70), st.integers(1, 7)),
    st.tuples(st.integers(1, 100), st.integers(1, 50)),
    st.sampled_from(FILTERS),
)
def test_any_shape(kind, shape, size, filter):
    images = kind.picture(*shape)
    assert_resized(resize(images, size, filter, nodata=kind.nodata), images, kind, size, filter)


@pytest.mark.parametrize(
    ("shape", "size"),
    [((3, 5000), (3, 2)), ((5000, 2), (2, 3)), ((20, 3000), (1700, 9)), ((9, 700), (2500, 40))],
    ids=str,
)
def test_extreme_scales_and_wide_rows(shape, size):
    images = UINT16.picture(2, *shape, 1)
    images[1] = 65535
    result = resize(images, size, workers=3)
    assert_resized(result, images, UINT16, size, "lanczos")
    assert (result[1] == 65535).all()


@pytest.mark.parametrize("filter", FILTERS[:3])
@pytest.mark.parametrize("size", [(230, 171), (40, 33)], ids=str)
def test_floats_agree_with_pillow(size, filter):
    image = photograph()[100:200, 200:330] / np.float32(7) - 3
    expected = Image.fromarray(image).resize(size, Image.Resampling[filter.upper()])
    assert_allclose(resize(image, size, filter), expected, atol=1e-4)


def test_area_by_a_whole_factor_is_the_mean_of_blocks():
    image = UINT16.picture(24, 35)
    means = image.reshape(6, 4, 7, 5).mean(axis=(1, 3))
    assert np.abs(resize(image, (7, 6), "area") - means).max() <= 0.51


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 19])
def test_halving_is_the_mean_of_four_pixels(dtype, channels):
    for height, width in (1, 1), (3, 16), (5, 75):
        images = Kind(dtype).picture(2, 2 * height, 2 * width, channels)
        squares = images.reshape(2, height, 2, width, 2, channels).astype(float)
        result = resize(images, (width, height), "area", backends=["cpu"])
        if dtype == "float32":
            assert_within_bounds(result, squares.mean((2, 4)), abs(squares).mean((2, 4)))
        else:
            assert_array_equal(result, np.floor(squares.mean((2, 4)) + 0.5))


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
@pytest.mark.parametrize(("channels", "width"), [(1, 2051), (2, 513), (3, 700), (4, 150), (5, 400)])
def test_rows_of_several_chunks(dtype, channels, width):
    kind = Kind(dtype)
    images = kind.picture(1, 5, 300, channels)
    for filter in FILTERS:
        result = resize(images, (width, 7), filter, backends=["cpu"])
        assert_resized(result, images, kind, (width, 7), filter)


@pytest.mark.parametrize("size", [(20, 3), (80, 12), (13, 5)], ids=str)
def test_zeros_denormals_and_nan_keep_the_twins_bits(size):
    odd = np.float32([-0.0, 1e-45, -3e-45, 3e38, -np.nan, np.inf])
    image = np.random.default_rng(0).choice(odd, (6, 40), p=[0.6, 0.1, 0.1, 0.1, 0.05, 0.05])
    for filter in "area", "bicubic":
        ours, twins = (gl.resize(image, size, filter, backend=b) for b in ("cpu", "numpy"))
        assert ours.tobytes() == twins.tobytes()


def test_area_shares_a_pixel_between_two_results():
    assert resize(np.uint8([[30, 90, 210]]), (2, 1), "area").tolist() == [[50, 170]]


@kinds
@pytest.mark.parametrize("name", ["bilinear", "lanczos"])
def test_enlarging_by_a_factor(kind, name):
    images = kind.picture(2, 9, 13, 2)
    missing = kind.missing(images)
    definition = {"bilinear": test_bilinear, "lanczos": test_lanczos}[name].definition
    result = everywhere(getattr(gl, name), images, 3, alpha=False, nodata=kind.nodata)
    assert_array_equal(result[:, ::3, ::3], images)

    rows, columns = (((np.arange(result.shape[i]) + 1) // 3) for i in (1, 2))
    absent = missing.take(rows, 1, mode="clip").take(columns, 2, mode="clip")
    assert_array_equal(kind.missing(result), absent)
    valid, weight = np.where(missing, 0, images.astype(float)), definition(~missing, 3)
    sure = ~absent & (weight > 0.13)
    mean = definition(valid, 3)[sure] / weight[sure]
    usual = abs(mean - (kind.nodata or math.inf)) > 0.6 if kind.dtype != "float32" else slice(None)
    assert_within_bounds(result[sure][usual], mean[usual], abs(valid).max())


def test_bilinear_is_scipys_zoom():
    image = FLOAT32.picture(9, 14)
    expected = ndimage.zoom(image.astype(float), (33 / 9, 53 / 14), order=1)
    scale = ndimage.zoom(abs(image).astype(float), (33 / 9, 53 / 14), order=1)
    assert_within_bounds(everywhere(gl.bilinear, image, 4), expected, scale + 1e-6)


@pytest.mark.parametrize("crop", [False, True])
def test_a_thumbnail_is_part_of_a_resize(crop):
    image = Kind("int16", -9999).picture(40, 60)
    whole = resize(image, (30, 20) if crop else (20, 13), nodata=-9999)
    expected = whole[:, 5:25] if crop else whole
    assert_array_equal(everywhere(gl.thumbnail, image, 20, crop, nodata=-9999), expected)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("filter", FILTERS)
def test_nan_spoils_only_the_windows_that_hold_it(bad, filter):
    images = FLOAT32.picture(1, 20, 30, 1)
    images[0, 2, 17] = bad
    for size in (30, 20), (45, 31), (15, 7):
        held = abs(resized(~np.isfinite(images), size, filter)) > 1e-13
        assert_array_equal(~np.isfinite(resize(images, size, filter)), held)


def test_where_the_valid_weights_cancel_the_nearest_sample_stays():
    signs = np.sign(resize_matrix(9, 72)[32])
    image = np.where(np.outer(signs, signs) < 0, 1000, 0).astype(np.uint16)
    image[4, 4] = 2000
    assert resized(image[None, :, :, None] > 0, (72, 72))[0, 32, 32, 0] < 0
    assert resize(image, (72, 72), nodata=0)[32, 32] == 2000


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize("threads", [1, 37, (3, 5), 1024])
def test_any_block_shape(backend, threads):
    images = Kind("int16", -9999).picture(2, 21, 17, 3)
    resize(images, (11, 39), nodata=-9999, threads=threads, blocks=2, backends=[backend])


def test_strips_equal_the_whole(monkeypatch):
    images = UINT16.picture(2, 50, 70, 3)
    expected = resize(images, (31, 47))
    monkeypatch.setattr(strips, "STRIP_SAMPLES", 2000)
    assert_array_equal(resize(images, (31, 47)), expected)


@pytest.mark.parametrize("kind", [UINT16, Kind("float32", math.nan)], ids=str)
@pytest.mark.parametrize(
    "run",
    [
        partial(gl.resize, size=(71, 13), filter="bicubic"),
        partial(gl.resize, size=(17, 50), filter="area", linear=True),
        partial(gl.thumbnail, size=12, crop=True),
        partial(gl.bilinear, factor=4),
        partial(gl.lanczos, factor=2),
    ],
    ids=lambda run: run.func.__name__,
)
def test_chunks_equal_the_whole(kind, run):
    image = kind.picture(23, 31, 3)
    lazy = run(da.from_array(image, (7, 5, 3)), nodata=kind.nodata, backend="cpu")
    expected = run(image, nodata=kind.nodata, backend="numpy")
    assert lazy.compute(scheduler="sync").tobytes() == expected.tobytes()


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_chunks_of_a_halving_equal_the_whole(dtype):
    image = Kind(dtype).picture(22, 30, 3)
    lazy = gl.resize(da.from_array(image, (7, 5, 3)), (15, 11), "area", backend="cpu")
    expected = gl.resize(image, (15, 11), "area", backend="numpy")
    assert_array_equal(lazy.compute(scheduler="sync"), expected)


def light_of(values):
    return np.where(values <= 0.04045, values / 12.92, ((abs(values) + 0.055) / 1.055) ** 2.4)


def srgb_of(light):
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * abs(light) ** (1 / 2.4) - 0.055)


def test_a_checkerboard_keeps_its_brightness_in_linear_light():
    board = (np.indices((64, 64)).sum(axis=0) % 2 * 255).astype(np.uint8)
    assert set(resize(board, (8, 8)).flat) <= {127, 128}
    assert set(resize(board, (8, 8), "area", linear=True).flat) == {188}
    assert set(resize(board, (8, 8), linear=True)[1:-1, 1:-1].flat) == {188}  # 187.4 at corners


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16"])
def test_linear_light_follows_its_definition(dtype):
    images, low, span = Kind(dtype).picture(1, 20, 27, 3), np.iinfo(dtype).min, np.iinfo(dtype).max
    span -= low
    light = resized(light_of((images.astype(float) - low) / span), (33, 11))
    result = resize(images, (33, 11), linear=True)
    assert_within_bounds(result, srgb_of(light) * span + low, None)


def test_every_level_survives_linear_light():
    levels = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    assert_array_equal(resize(levels, (256, 256), linear=True, backends=["cpu"]), levels)


def test_floats_beyond_white_and_black_follow_the_curve():
    images = FLOAT32.picture(1, 12, 20, 1)
    light = light_of(images.astype(float))
    result = resize(images, (10, 6), "area", linear=True).astype(float)
    scale = resized(abs(light), (10, 6), "area")
    assert (abs(light_of(result) - resized(light, (10, 6), "area")) <= 1e-5 * scale).all()


def test_light_is_weighted_by_alpha_which_is_itself_linear():
    image = np.uint8([[[255, 255], [0, 85], [200, 0], [90, 0]]])
    expected = [round(255 * float(srgb_of(np.array(0.75)))), 85]
    assert resize(image, (1, 1), "area", linear=True, alpha=True).tolist() == [[expected]]


def test_light_leaves_out_what_is_missing():
    image = np.uint8([[7, 0, 255, 7, 7, 7]])
    assert resize(image, (2, 1), "area", linear=True, nodata=7).tolist() == [[188, 7]]
    masked = gl.resize(np.ma.masked_equal(image, 7), (2, 1), "area", linear=True)
    assert masked.tolist() == [[188, None]]


def test_nearest_has_no_use_for_light():
    image = noise(5, 7)
    assert_array_equal(
        resize(image, (3, 9), "nearest", linear=True), resize(image, (3, 9), "nearest")
    )
