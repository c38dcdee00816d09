"""Sample types, axes and alpha, through every way of calling."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._model.samples import SAMPLE_TYPES
from tests.harness import everywhere, noise, noise_of
from tests.runtime.test_border import dtypes, sides

STEPS = ["sharpen", "box --radius 1 --border mirror", "nearest --size 9x5"]
every_type = pytest.mark.parametrize("dtype", SAMPLE_TYPES, ids=str)


def sharpened(image):
    """Of H×W×C, by the definition."""
    kernel = -np.ones((3, 3, 1))
    kernel[1, 1] = 9
    sums = ndimage.correlate(image.astype(float), kernel, mode="nearest")
    if image.dtype.kind == "f":
        return sums
    return sums.clip(np.iinfo(image.dtype).min, np.iinfo(image.dtype).max)


@given(dtypes, sides, sides, st.integers(1, 7), st.integers(-3, 2), st.sampled_from("<>"))
def test_any_type_bands_axis_and_byte_order(dtype, height, width, bands, axis, order):
    image = noise_of(dtype, height, width, bands)
    arranged = np.moveaxis(image, 2, axis).astype(dtype.newbyteorder(order), order="C")
    keywords = {"channel_axis": axis, "alpha": False}
    result = everywhere(gl.sharpen, arranged, **keywords)
    assert (result.shape, result.dtype) == (arranged.shape, dtype)
    assert np.abs(np.moveaxis(result, axis, 2) - sharpened(image)).max() <= 1e-5

    lazy = gl.sharpen(da.from_array(arranged, 8), **keywords)
    assert lazy.dtype == dtype
    assert_array_equal(lazy.compute(scheduler="sync"), result, strict=True)
    assert gl.sharpen(arranged, out=arranged, **keywords) is arranged
    assert_array_equal(arranged, result)


@every_type
def test_a_chain_on_a_batch_is_its_steps_on_each_image(dtype, backend):
    batch = noise_of(dtype, 2, 4, 7, 11)
    for _ in range(3):  # the third may be a replay
        batch = batch[::-1].copy()
        results = gl.chain(batch, STEPS, channel_axis=1, backend=backend)
        for result, image in zip(results, batch.transpose(0, 2, 3, 1), strict=True):
            for step in STEPS:
                image = gl.chain(image, step, backend="numpy")
            assert_array_equal(result.transpose(1, 2, 0), image, strict=True)


@every_type
def test_a_repeated_call_takes_its_own_pixels(dtype):
    for keywords in {}, {"border": "wrap"}, {"nodata": 7}, {"channel_axis": 0}:
        for seed in range(3):
            image = noise_of(dtype, 3, 5, 3, seed=seed)
            expected = gl.box(image, backend="numpy", **keywords)
            assert_array_equal(gl.box(image, backend="cpu", **keywords), expected)


@pytest.mark.parametrize(("dtype", "axis"), [("uint16", 0), ("int16", 1), ("float32", 2)])
@pytest.mark.parametrize("alpha", [False, True])
def test_cupy_arrays(cupy, dtype, axis, alpha):
    image = noise_of(dtype, 5, 6, 7)
    keywords = {"channel_axis": axis, "alpha": alpha}
    expected = gl.chain(image, STEPS, backend="numpy", **keywords)
    assert_array_equal(gl.chain(image, STEPS, backend="cuda", **keywords), expected, strict=True)
    assert_array_equal(
        gl.chain(cupy.asarray(image), STEPS, **keywords).get(), expected, strict=True
    )
    out = cupy.empty(expected.shape, dtype)
    assert gl.chain(cupy.asarray(image), STEPS, out=out, **keywords) is out
    assert_array_equal(out.get(), expected)


def test_a_full_card_takes_bands_with_a_border_and_holes_in_tiles(double):
    image = noise_of("uint16", 40, 60, 3) // 8000
    keywords = {"border": "wrap", "nodata": 0}
    gl.sharpen(image[:1, :1], backend="cuda", **keywords)
    double.memory = double.memory_used + image.nbytes
    result = gl.sharpen(image, backend="cuda", **keywords)
    assert_array_equal(result, gl.sharpen(image, backend="numpy", **keywords), strict=True)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "f2", "i4", "u8", "f8", "c16"])
def test_nearest_copies_any_number_type(dtype):
    image = noise_of(dtype, 4, 6, 2)
    assert_array_equal(
        everywhere(gl.nearest, image, (3, 8)), image.repeat(2, 0)[:, ::2], strict=True
    )
    result = everywhere(gl.resize, image, (3, 8), "nearest")
    assert_array_equal(result, image.repeat(2, 0)[:, 1::2], strict=True)


def test_a_fourth_band_need_not_be_alpha():
    image = np.tile(np.uint8([200, 200, 200, 0]), (5, 5, 1))
    assert not gl.gaussian(image).any()
    assert_array_equal(gl.gaussian(image, alpha=False), image)


@every_type
@pytest.mark.parametrize("channels", [2, 3, 6])
def test_colour_is_weighted_by_alpha(dtype, channels):
    image = noise_of(dtype, 12, 17, channels)
    image[..., -1] = np.abs(image[..., -1]).clip(0, 1 if dtype.kind == "f" else None)
    image[:, :6, -1] = 0
    result = everywhere(gl.box, image, 1, alpha=True)

    def mean(values):
        return ndimage.correlate(values, np.full((3, 3, 1), 1 / 9), mode="nearest")

    alpha = image[..., -1:].astype(float)
    colour = mean(image[..., :-1] * alpha) / np.maximum(mean(alpha), 1e-30)
    error = np.abs(result - np.dstack([colour, mean(alpha)]))
    assert error.max() <= (1e-5 if dtype.kind == "f" else 0.501)


@pytest.mark.parametrize("row", [0, 17, 39])
def test_one_clear_pixel_among_opaque_rows(row):
    image = noise_of("uint16", 40, 9, 2)
    image[..., 1] = 65535
    image[row, 4, 1] = 0
    result = everywhere(gl.box, image, 1)
    assert (result[..., 0] != gl.box(image[..., 0], 1)).sum() == (9 if row == 17 else 6)


@pytest.mark.parametrize(
    ("dtype", "remedy"),
    [
        ("float64", r"astype\(np.float32\)"),
        ("float16", r"astype\(np.float32\)"),
        ("int64", "if its values fit"),
        ("uint32", "if its values fit"),
        ("bool", r"astype\(np.uint8\) \* 255"),
        ("complex64", "its real part or its magnitude"),
        ("object", "convert it"),
        ("U1", "convert it"),
        ("datetime64[s]", "convert it"),
    ],
)
def test_other_types_are_refused_with_the_remedy(dtype, remedy):
    image = np.zeros((4, 4), dtype)
    for given_as in image, da.from_array(image, 2):
        with pytest.raises(TypeError, match=f"must be uint8, uint16, int16 or float32, .*{remedy}"):
            gl.gaussian(given_as)


def test_out_is_never_cast():
    with pytest.raises(TypeError, match="out must be uint16, not uint8"):
        gl.box(noise_of("uint16", 4, 4), out=noise(4, 4))


@pytest.mark.parametrize(
    ("shape", "keywords", "message"),
    [
        ((3, 20, 30), {}, "give channel_axis"),
        ((20, 30), {"channel_axis": 0}, "left out for H×W"),
        ((3, 20, 30), {"channel_axis": 3}, "channel_axis cannot be 3"),
        ((20, 30), {"alpha": True}, "2 channels or more"),
        ((20, 30, 3), {"alpha": "yes"}, "alpha must be True or False"),
        ((0, 20, 30), {"channel_axis": 0}, "not empty"),
    ],
)
def test_unusable_axes_are_refused(shape, keywords, message):
    with pytest.raises((gl.ArgumentError, TypeError), match=message):
        gl.box(noise(*shape), **keywords)


@pytest.mark.parametrize("through_a_link", [False, True])
def test_two_memory_maps_of_one_file_as_image_and_out(tmp_path, backend, through_a_link):
    image, path, other = noise(300, 200), tmp_path / "image.npy", tmp_path / "link.npy"
    np.save(path, image)
    other.hardlink_to(path)
    out = np.load(other if through_a_link else path, "r+")
    gl.sharpen(np.asarray(np.load(path, "r")), out=out, backend=backend)
    assert_array_equal(out, sharpened(image[..., None])[..., 0])
