"""No-data values and masks, against the float64 definition."""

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
from tests.runtime.test_border import borders, dtypes, sides
from tests.runtime.test_tiling import in_tiles


def mean_of_valid(image, valid, border="nearest"):
    """Over 3×3 windows of H×W×C. A constant border is valid, and 0."""
    window = np.ones((3, 3, 1))
    total = ndimage.correlate(np.where(valid, image, 0.0).astype(float), window, mode=border)
    return total / np.maximum(ndimage.correlate(valid * 1.0, window, mode=border, cval=1), 1)


def masked(dtype, *shape):
    return np.ma.MaskedArray(noise_of(dtype, *shape), noise(*shape, seed=1) < 80)


def test_sharpening_punches_no_hole():
    result = everywhere(gl.sharpen, np.uint8([[100, 100, 60, 100, 100]]), nodata=0)
    assert result.tolist() == [[100, 220, 1, 220, 100]]


def test_a_blur_weighs_only_valid_samples():
    result = everywhere(gl.box, np.uint8([[0, 0, 40, 100, 100, 160]]), 1, nodata=0)
    assert result.tolist() == [[0, 0, 70, 80, 120, 140]]


@pytest.mark.parametrize(
    ("row", "nodata", "moved"),
    [
        (np.uint8([[100, 250, 100]]), 255, 254),
        (np.float32([[3, 2, 3]]), -4, np.nextafter(np.float32(-4), 0)),
    ],
)
def test_a_valid_result_moves_to_the_next_value(row, nodata, moved):
    assert gl.sharpen(row, backend="numpy")[0, 1] == nodata
    assert everywhere(gl.sharpen, row, nodata=nodata)[0, 1] == moved


@given(dtypes, borders, sides, sides, st.sampled_from([1, 3, 5]))
def test_each_band_has_its_own_holes(dtype, border, height, width, bands):
    nodata = np.nan if dtype.kind == "f" else np.iinfo(dtype).max
    image = masked(dtype, height, width, bands).filled(nodata)
    valid = ~(np.isnan(image) | (image == nodata))
    keywords = {"nodata": nodata, "border": border, "alpha": False}
    result = everywhere(gl.box, image, 1, backends=["cpu"], **keywords)
    assert_array_equal(result[~valid], image[~valid])
    error = np.abs(result - mean_of_valid(image, valid, border))[valid]
    assert (error <= (1e-5 if dtype.kind == "f" else 0.5)).all()
    tiled = in_tiles("box --radius 1", image, (7, 5), **keywords)
    assert_array_equal(np.atleast_3d(tiled), result)


@pytest.mark.parametrize("dtype", SAMPLE_TYPES, ids=str)
def test_a_masked_array_keeps_its_mask_and_what_lies_under_it(dtype, backend):
    image = masked(dtype, 9, 14, 3)
    result = gl.box(image, 1, border="wrap", backend=backend)
    assert result.dtype == dtype
    assert_array_equal(result.mask, image.mask)
    assert_array_equal(result.data[image.mask], image.data[image.mask])
    error = np.abs(result - mean_of_valid(image.data, ~image.mask, "wrap"))
    assert error.max() <= (1e-5 if dtype.kind == "f" else 0.51)
    assert_array_equal(result.data, gl.box(image, 1, border="wrap", backend="numpy").data)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize(
    "step",
    ["sharpen", "gaussian", "autocontrast", "resize --size 5x20", "nearest --size 9x4", "dct"],
)
def test_what_lies_under_a_mask_has_no_say(step, channels):
    image = masked("uint8", 2, 9, 14, channels)
    image.mask[..., 3:] = False
    other = np.ma.MaskedArray(image.filled(7), image.mask)
    result, expected = (gl.chain(each, step, backend="numpy") for each in (image, other))
    assert_array_equal(result.mask, expected.mask)
    if step != "dct":  # whose definition cannot leave samples out
        assert_array_equal(result.filled(0), expected.filled(0))
    lazy = gl.chain(da.from_array(image, (1, 5, 6, 2), asarray=False), step, backend="numpy")
    made = lazy.compute(scheduler="sync")
    assert_array_equal(made.mask, result.mask)
    assert_array_equal(made.data, result.data)


def test_a_masked_array_with_channels_first_or_out_or_nothing_masked():
    image = masked("uint16", 9, 14, 3)
    expected = gl.box(image)
    first = gl.box(image.transpose(2, 0, 1), channel_axis=0).transpose(1, 2, 0)
    assert gl.box(image, out=image) is image
    for result in first, image:
        assert result.tolist() == expected.tolist()
    whole = gl.box(np.ma.MaskedArray(image.data))
    assert not whole.mask.any()
    assert_array_equal(whole.data, gl.box(image.data))
    assert gl.compare(np.ma.MaskedArray(whole.data), whole, backend="numpy").mad == 0


@pytest.mark.parametrize(
    ("dtype", "nodata", "wanted"),
    [
        ("uint8", -9999, "a whole number from 0 to 255"),
        ("uint16", np.nan, "a whole number from 0 to 65535"),
        ("int16", 0.5, "a whole number from -32768 to 32767"),
        ("float32", 1e300, "within its range"),
    ],
)
def test_a_value_that_the_type_lacks_is_refused(dtype, nodata, wanted):
    with pytest.raises(gl.ArgumentError, match=f"For {dtype}, nodata must be {wanted}"):
        gl.box(noise_of(dtype, 4, 4), nodata=nodata)
