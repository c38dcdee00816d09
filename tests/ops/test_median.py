import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._ops.median.network import Network
from tests.harness import GPU_BACKENDS, everywhere, noise

TYPES = ["uint8", "uint16", "int16", "float32"]


def samples(dtype, *shape, seed=0):
    """Over the type's whole range, with its ends."""
    random = np.random.default_rng(seed)
    if dtype == "float32":
        values = random.normal(size=shape) * 10.0 ** random.integers(-30, 30, shape)
        ends = -np.inf, np.inf
    else:
        ends = np.iinfo(dtype).min, np.iinfo(dtype).max
        values = random.integers(*ends, shape)
    return np.where(random.random(shape) < 0.3, random.choice(ends, shape), values).astype(dtype)


def scipy_median(image, radius):
    return ndimage.median_filter(image, 2 * radius + 1, mode="nearest", axes=(0, 1))


@pytest.mark.parametrize(
    ("dtype", "radius"),
    [("uint8", radius) for radius in (0, 1, 2, 3, 4, 7, 15)]
    + [("uint16", 1), ("uint16", 5), ("int16", 2), ("int16", 4), ("float32", 3), ("float32", 4)],
)
def test_equals_scipy(dtype, radius):
    for shape in (1, 1), (2, 3), (9, 67), (21, 5, 3):
        image = samples(dtype, *shape)
        assert np.array_equal(everywhere(gl.median, image, radius), scipy_median(image, radius))


@settings(max_examples=25)
@given(st.integers(1, 70), st.integers(1, 150), st.integers(0, 15), st.integers(0, 7))
def test_equals_scipy_at_any_size_and_with_many_ties(height, width, radius, shift):
    image = noise(height, width) >> shift
    assert np.array_equal(gl.median(image, radius, backend="cpu"), scipy_median(image, radius))


@pytest.mark.parametrize("radius", [2, 4])
def test_bands_and_strips_meet(radius):
    image = noise(301, 500) >> (np.arange(500) // 70).astype(np.uint8)
    result = gl.median(image, radius, backend="cpu", workers=3)
    assert np.array_equal(result, scipy_median(image, radius))


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize(("threads", "blocks"), [(None, None), (37, 1), ((3, 5), 2), (1024, None)])
@pytest.mark.parametrize("radius", [8, 9])  # the GPU's tiles grow between them
def test_tiles_meet_whatever_the_block(backend, radius, threads, blocks):
    images = noise(2, 33, 29, 3) >> np.uint8([0, 4, 7])
    result = gl.median(images, radius, backend=backend, threads=threads, blocks=blocks)
    assert np.array_equal(result, [scipy_median(image, radius) for image in images])


def test_the_network_is_right_for_every_input():
    """A network that selects rightly from zeros and ones does so from any numbers."""
    bits = np.array(list(itertools.product([False, True], repeat=12))).T.reshape(4, 3, -1)
    medians = Network(lambda a, b: (a & b, a | b)).medians([list(row) for row in bits])
    assert np.array_equal(medians, [bits[:3].sum((0, 1)) > 4, bits[1:].sum((0, 1)) > 4])


@pytest.mark.parametrize("radius", [3, 4])
def test_nan_sorts_last_whatever_its_sign(radius):
    image = samples("float32", 12, 40).clip(-1e30, 1e30)
    image[2:11, 3:12], image[::3, 20::2] = np.nan, -np.nan
    expected = scipy_median(np.nan_to_num(image, nan=np.inf), radius)
    result = everywhere(gl.median, image, radius)
    assert np.array_equal(result, np.where(expected == np.inf, np.nan, expected), equal_nan=True)


@pytest.mark.parametrize(
    ("dtype", "nodata", "radius"),
    [("uint16", 0, 1), ("float32", np.nan, 2), ("uint8", 255, 4), ("float32", np.nan, 9)],
)
def test_a_missing_neighbour_has_the_centres_value(dtype, nodata, radius):
    image = samples(dtype, 11, 37)
    image[::2, ::3] = nodata
    image[np.random.default_rng(0).random(image.shape) < np.linspace(-0.5, 1, 37)] = nodata

    def definition(window):
        missing = np.isnan(window) | (window == nodata)
        centre = len(window) // 2
        return nodata if missing[centre] else np.median(np.where(missing, window[centre], window))

    expected = ndimage.generic_filter(image, definition, 2 * radius + 1, mode="nearest")
    result = everywhere(gl.median, image, radius, nodata=nodata)
    assert np.array_equal(result, expected, equal_nan=True)


def test_alpha_stays():
    image = noise(9, 20, 4)
    expected = np.dstack([scipy_median(image[..., :3], 1), image[..., 3]])
    assert np.array_equal(everywhere(gl.median, image), expected)
