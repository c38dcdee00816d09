"""Borders, against SciPy, and the same in tiles as whole."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._runtime.tiling import area
from tests.harness import everywhere, noise, noise_of
from tests.runtime.pipelines import pipeline
from tests.runtime.test_tiling import in_tiles, tiler_for

ROWS = {
    "nearest": [24, 42, 60],
    "reflect": [30, 42, 48],
    "mirror": [48, 36, 30],
    "wrap": [48, 42, 30],
    "constant": [24, 24, 24],
}
CHAINS = [
    "box --radius 7x2",
    "roberts",
    "gaussian --sigma 1 | sobel",
    "sharpen --border wrap | box --border mirror | autocontrast | unsharp",
    "resize --size 17x9 | box --radius 3 | nearest --size 11x12",
]
borders, dtypes = st.sampled_from(list(ROWS)), st.sampled_from(SAMPLE_TYPES)
sides = st.integers(1, 20)


@pytest.mark.parametrize("border", ROWS)
def test_a_short_row(border):
    result = everywhere(gl.box, np.uint8([[0, 30, 90]]), (2, 0), border=border)
    assert result.tolist() == [ROWS[border]]


@settings(max_examples=60)
@given(dtypes, borders, sides, sides, st.integers(1, 5), st.integers(0, 25), st.integers(0, 25))
def test_scipy_agrees_even_where_the_window_is_larger_than_the_image(
    dtype, border, height, width, bands, x, y
):
    image, fill = noise_of(dtype, bands, height, width), 9 * (border == "constant")
    keywords = {"border": border, "fill": fill, "channel_axis": 0, "alpha": False}
    result = everywhere(gl.box, image, (x, y), backends=["cpu"], **keywords)
    mean = ndimage.uniform_filter(
        image.astype(float), (1, 2 * y + 1, 2 * x + 1), None, border, fill
    )
    assert np.abs(result - mean).max() <= (1e-4 if dtype.kind == "f" else 0.5)


@settings(max_examples=120)
@given(st.sampled_from(CHAINS), dtypes, borders, sides, sides, st.integers(1, 4), sides, sides)
def test_tiles_and_chunks_make_the_whole(text, dtype, border, height, width, channels, x, y):
    image, steps, tile = noise_of(dtype, height, width, channels), text.split(" | "), (x + 3, y + 3)
    expected = gl.chain(image, steps, border=border, backend="numpy")
    assert_array_equal(np.atleast_3d(in_tiles(text, image, tile, border=border)), expected)
    lazy = gl.chain(da.from_array(image, (*tile, 2)), steps, border=border, backend="numpy")
    assert_array_equal(lazy.compute(scheduler="sync"), expected, strict=True)


@pytest.mark.parametrize("border", ROWS)
def test_the_kernels_make_the_same_tiles(border, backend):
    image = noise_of("uint16", 21, 30)
    expected = gl.box(image, 3, border=border, backend="numpy")
    assert_array_equal(in_tiles("box --radius 3", image, (12, 8), backend, border=border), expected)


def test_a_corner_tile_that_wraps_reads_only_the_corners():
    reads = []
    stages = pipeline("box --border wrap").stages(Shape(500, 400, 1))
    tiler_for(noise(400, 500), reads=reads).make(stages, Region(0, 0, 10, 10))
    assert sum(map(area, reads)) == 14 * 14


def test_the_default_border_is_one_launch(double):
    gl.sharpen(noise(9, 9), backend="cuda")
    double.log.clear()
    gl.sharpen(noise(9, 9), border="nearest", backend="cuda")
    assert [launch.name for launch in double.launches] == ["sharpen"]


def test_a_steps_border_comes_before_the_chains():
    image = noise(9, 11)
    result = gl.chain(image, "box --border wrap", (gl.sobel, {}), border="mirror")
    assert_array_equal(result, gl.sobel(gl.box(image, border="wrap"), border="mirror"))


def test_a_border_does_not_count_against_max_pixels():
    assert gl.box(noise(9, 11), border="wrap", max_pixels=99).shape == (9, 11)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"border": "edge"}, "border must be .*nearest"),
        ({"fill": 7}, "fill is for the border 'constant'"),
        ({"border": "constant", "fill": 256}, "fill must be a whole number from 0 to 255"),
        ({"border": "constant", "fill": 0.5}, "fill must be a whole number"),
        ({"border": "constant", "fill": np.nan}, "fill must be a whole number"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(gl.ArgumentError, match=message):
        gl.box(noise(4, 4), **keywords)
