"""The neighbourhood filters in 16 bits, in floats and with no-data."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import gpu_lab as gl
from tests.harness import GPU_BACKENDS, everywhere, fenced, fenced_scratch
from tests.ops import any_type
from tests.ops.any_type import KINDS, Kind
from tests.ops.blurs import BLOCKS

FRACTIONS = np.random.default_rng(0).normal(size=(3, 5)).round(2) * [1, 0, 1, 1, 1] / 4
USUAL = {
    "sharpen": {},
    "unsharp": {"amount": 1.5, "radius": (1, 3)},
    "convolve": {"kernel": FRACTIONS, "offset": 3},
    "gaussian": {"sigma": (1.2, 0.6)},
    "box": {"radius": (3, 2)},
    "sobel": {},
    "sobel_direction": {},
    "roberts": {},
}
# Each takes another branch: no window, a window beyond the image, wider sums, doubles.
UNUSUAL = [
    *(("box", {"radius": radius}) for radius in (0, (0, 9), (20, 8), (255, 40))),
    *(("unsharp", {"amount": 10, "radius": radius}) for radius in (0, (91, 90))),
    *(("gaussian", {"sigma": sigma}) for sigma in (0, (0, 5), (85, 0.1))),
    ("gaussian", {"sigma": 0.7, "radius": 30}),
    ("convolve", {"kernel": [[1, 2, 1], [2, 4, 2], [1, 2, 1]], "normalize": True}),
    ("convolve", {"kernel": [[-1, -2, -3]], "normalize": True, "offset": -0.5}),
    ("convolve", {"kernel": [[-99999999.5], [2e8], [-99999999.5]]}),
    ("convolve", {"kernel": np.random.default_rng(1).normal(size=(21, 13)) / 20}),
    ("convolve", {"kernel": [[0]], "offset": 5}),
]
SHAPES = (1, 1, 1, 1), (1, 2, 3, 5), (1, 23, 1, 1), (2, 19, 67, 1), (1, 9, 45, 3), (1, 10, 4, 37)
# Every case and kind costs compilations, so only these are not slow. They index the lists above.
QUICK_USUAL = (0, 0), (1, 3), (2, 1), (3, 2), (4, 4), (5, 2), (6, 1), (7, 4)
QUICK_UNUSUAL = (2, 0), (5, 0), (12, 1), (13, 1)


def in_every_kind(cases, quick):
    return [
        pytest.param(
            name,
            parameters,
            kind,
            id=f"{name} {i}, {kind}",
            marks=[pytest.mark.xdist_group(name)] + [pytest.mark.slow] * ((i, k) not in quick),
        )
        for i, (name, parameters) in enumerate(cases)
        for k, kind in enumerate(KINDS)
    ]


def filtered(name, images, kind, backend="numpy", **keywords):
    options = {"nodata": kind.nodata, "channel_axis": -1, "alpha": False, "backend": backend}
    return getattr(gl, name)(images, **options, **keywords)


def assert_defined(name, images, kind, parameters, result=None):
    if result is None:
        result = filtered(name, images, kind, **parameters)
    missing = kind.missing(images)
    values, scale = getattr(any_type, name)(images, missing, **parameters)
    assert (result.dtype, result.shape) == (images.dtype, images.shape)
    assert_array_equal(kind.missing(result), missing)
    if kind.dtype == "float32":
        allowed = 1e-5 * scale + np.finfo(np.float32).tiny
    else:
        if name != "sobel_direction":
            values = values.clip(np.iinfo(kind.dtype).min, np.iinfo(kind.dtype).max)
        allowed = 0.6 if kind.dtype == "uint8" else 1
        is_whole = name == "convolve" and not (np.asarray(parameters["kernel"]) % 1).any()
        if is_whole or name in ("sharpen", "box"):
            values, allowed = np.floor(values + 0.5), 0
        if kind.nodata is not None:  # a valid result moves to the next value
            allowed += (result == kind.nodata + 1) & (np.abs(values - kind.nodata) <= allowed)
    error = np.abs(result - values)
    if name == "sobel_direction":
        assert ((result >= 0) & (result < 256))[~missing].all()
        error = np.minimum(error, 256 - error)
        allowed += (kind.nodata == 0) & (result == 1)
    assert (error <= allowed)[~missing].all()


def assert_same_bytes(result, expected):
    assert_array_equal(result.view(np.uint8), expected.view(np.uint8), strict=True)


def assert_cpu_agrees(name, images, kind, parameters, **keywords):
    expected = filtered(name, images, kind, **parameters)
    for at_end in False, True:
        out = fenced(np.full_like(expected, 77), at_end)
        with fenced_scratch(at_end):
            filtered(name, fenced(images, at_end), kind, "cpu", out=out, **parameters, **keywords)
        assert_same_bytes(out, expected)


def assert_gpu_agrees(name, images, kind, parameters, **keywords):
    expected = filtered(name, images, kind, **parameters)
    for backend in GPU_BACKENDS:
        assert_same_bytes(filtered(name, images, kind, backend, **parameters, **keywords), expected)


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize(("name", "parameters"), [*USUAL.items(), *UNUSUAL])
def test_the_twin_keeps_to_the_definition(name, parameters, kind):
    assert_defined(name, kind.picture(1, 11, 14, 2), kind, parameters)


radii = st.tuples(st.integers(0, 12), st.integers(0, 12))
sides = st.sampled_from([1, 3, 5, 9])
kernels = st.builds(
    lambda rows, columns, seed, digits: (
        np.random.default_rng(seed).normal(0, 2, (rows, columns)).round(digits)
    ),
    *(sides, sides, st.integers(0, 99), st.sampled_from([0, 1, 9])),
)
PARAMETERS = {
    "unsharp": {"amount": st.floats(0, 10), "radius": radii},
    "convolve": {"kernel": kernels, "offset": st.integers(-200, 200)},
    "gaussian": {"sigma": st.tuples(st.floats(0.05, 6), st.floats(0.05, 6))},
    "box": {"radius": radii},
}
shapes = st.tuples(st.integers(1, 2), st.integers(1, 30), st.integers(1, 70), st.integers(1, 6))


@pytest.mark.parametrize("name", USUAL)
@given(data=st.data(), kind=st.sampled_from(KINDS), shape=shapes, seed=st.integers(0, 99))
def test_any_parameters_and_size_keep_to_the_definition(name, data, kind, shape, seed):
    parameters = data.draw(st.fixed_dictionaries(PARAMETERS.get(name, {})))
    assert_defined(name, kind.picture(*shape, seed=seed), kind, parameters)


@pytest.mark.parametrize(("name", "parameters", "kind"), in_every_kind(USUAL.items(), QUICK_USUAL))
class TestKernels:
    def test_cpu_at_awkward_sizes(self, name, parameters, kind):
        for shape in SHAPES:
            assert_cpu_agrees(name, kind.picture(*shape), kind, parameters)

    @settings(max_examples=10)
    @given(shape=shapes)
    def test_cpu_at_any_size(self, name, parameters, kind, shape):
        assert_cpu_agrees(name, kind.picture(*shape), kind, parameters)

    def test_any_number_of_workers(self, name, parameters, kind):
        assert_cpu_agrees(name, kind.picture(1, 403, 301, 1), kind, parameters, workers=3)

    def test_gpu_at_awkward_sizes_and_any_block_shape(self, name, parameters, kind):
        for shape in (1, 1, 1, 3), (1, 23, 1, 3), (1, 8, 45, 3):
            assert_gpu_agrees(name, kind.picture(*shape), kind, parameters)
        images = kind.picture(2, 11, 7, 3)
        for threads, blocks in BLOCKS:
            assert_gpu_agrees(name, images, kind, parameters, threads=threads, blocks=blocks)

    def test_extreme_samples(self, name, parameters, kind):
        images = kind.picture(1, 16, 40, 3)
        if kind.dtype == "float32":
            extremes = [np.inf, -np.inf, np.nan, -np.nan, 3e38, -3e38, 1e-25, -0.0]
            images[0, 2::11, ::10] = np.reshape(extremes, (2, 4, 1))
        else:
            images[0, :8], images[0, 8:] = np.iinfo(kind.dtype).min, np.iinfo(kind.dtype).max
        assert_cpu_agrees(name, images, kind, parameters)
        assert_gpu_agrees(name, images, kind, parameters)


@pytest.mark.parametrize(("name", "parameters", "kind"), in_every_kind(UNUSUAL, QUICK_UNUSUAL))
def test_kernels_with_unusual_parameters(name, parameters, kind):
    images = kind.picture(1, 10, 37, 1)
    assert_cpu_agrees(name, images, kind, parameters)
    assert_gpu_agrees(name, images, kind, parameters)


@pytest.mark.parametrize("kind", KINDS[:5], ids=str)
@pytest.mark.parametrize("name", USUAL)
def test_tiles_give_the_same_bytes(name, kind):
    dask = pytest.importorskip("dask.array")
    image = kind.picture(21, 26, 3)
    tiled = filtered(name, dask.from_array(image, (8, 9, 3)), kind, **USUAL[name])
    assert_same_bytes(tiled.compute(), filtered(name, image, kind, **USUAL[name]))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        *((name, 1, 1) for name in ("sharpen", "sobel", "sobel_direction", "roberts")),
        *(("unsharp", 1, 3), ("convolve", 2, 1), ("gaussian", 4, 2), ("box", 3, 2)),
    ],
)
def test_a_bad_sample_spoils_only_the_windows_that_hold_it(name, x, y, bad):
    kind = Kind("float32")
    image = kind.picture(20, 30, 2)
    expected = filtered(name, image, kind, **USUAL[name])
    image[8, 12, 0] = bad
    result = filtered(name, image, kind, **USUAL[name])
    window = np.s_[8 - y : 9 + y, 12 - x : 13 + x, 0]
    assert (result[window] != expected[window]).any()
    result[window] = expected[window]
    assert_same_bytes(result, expected)


@pytest.mark.parametrize("kept", [[], [0], [4, 14], [1, 3, 6, 11, 13]], ids=str)
def test_kernels_with_empty_columns(kept):
    kernel = np.zeros((3, 5))
    kernel.flat[kept] = 0.3
    image = Kind("float32").picture(7, 70)
    expected = ndimage.correlate(image.astype(float), kernel, mode="nearest") + 2
    result = everywhere(gl.convolve, image, kernel, offset=2, backends=["cpu"])
    assert np.abs(result - expected).max() <= 1e-6 * np.abs(image).max()


def test_a_weight_of_zero_takes_nothing_from_an_infinity():
    result = gl.convolve(np.float32([[1, np.inf, 3, 4]]), [[1, 0, 0]], backend="numpy")
    assert result.tolist() == [[1, 1, np.inf, 3]]


@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize("name", ["sobel", "roberts"])
def test_a_gradient_whose_square_is_no_float(name, scale):
    kind = Kind("float32")
    assert_defined(name, kind.picture(1, 9, 9, 1) * np.float32(scale), kind, {})


@pytest.mark.parametrize("radius", [7, 8, 90, 255])
def test_box_rounds_halves_exactly_at_the_top_of_the_range(radius):
    """The means of two levels lie as near to a half as the window allows."""
    kind, side = Kind("uint16"), 2 * radius + 1
    images = (65534 + np.indices((1, side + 2, side + 2, 1)).sum(axis=0) % 2).astype(np.uint16)
    result = filtered("box", images, kind, radius=radius)
    inner = np.s_[0, radius:-radius, radius:-radius]
    assert_array_equal(result[inner], images[inner])  # the centre's level has one more sample
    if radius < 90:
        assert_same_bytes(filtered("box", images, kind, "cpu", radius=radius), result)


@pytest.mark.parametrize("dtype", ["uint16", "int16"])
@pytest.mark.parametrize("sigma", [0.3, 3, 85])
def test_a_flat_image_stays_flat(dtype, sigma):
    levels = np.linspace(np.iinfo(dtype).min, np.iinfo(dtype).max, 500).astype(dtype)
    images = levels.reshape(-1, 1, 1, 1)
    assert_array_equal(gl.gaussian(images, sigma, backend="numpy"), images, strict=True)


def test_floats_are_neither_rounded_nor_clamped():
    row = np.float32([[0.1, 0.4, 0.9, 2.1]])
    assert_allclose(gl.sharpen(row, backend="numpy"), [[-0.8, -0.2, -1.2, 5.7]], atol=1e-5)
    assert_defined("gaussian", row[None, :, :, None], Kind("float32"), {})


@pytest.mark.parametrize(
    ("name", "parameters", "row", "expected"),
    [
        ("sharpen", {}, [100, 100, 60, 100, 100], [100, 220, 1, 220, 100]),
        ("box", {"radius": 1}, [0, 0, 40, 100, 100, 160], [0, 0, 70, 80, 120, 140]),
    ],
)
def test_no_data_makes_no_holes_and_no_dark_edge(name, parameters, row, expected, backend):
    result = getattr(gl, name)(np.uint8([row]), nodata=0, backend=backend, **parameters)
    assert result.tolist() == [expected]


def test_weights_too_large_for_16_bits_are_refused():
    kernel = [[-1e12, 1, 1e12]]
    with pytest.raises(ValueError, match=r"too large.*scale them down"):
        gl.convolve(np.zeros((3, 3), np.uint16), kernel, backend="numpy")
    assert math.isclose(
        gl.convolve(np.float32([[0, 0, 1]]), kernel, backend="numpy")[0, 1], 1e12, rel_tol=1e-6
    )


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_borders_and_bands_in_each_type(dtype):
    row, pixel = np.array([[0, 30, 90]], dtype), np.array([[[200, 200, 200, 0]]], dtype)
    borders = {"nearest": [24, 42, 60], "reflect": [30, 42, 48], "mirror": [48, 36, 30]}
    for border, expected in (borders | {"wrap": [48, 42, 30], "constant": [24] * 3}).items():
        assert gl.box(row, (2, 0), border=border, backend="numpy").tolist() == [expected]
    assert_allclose(gl.gaussian(pixel, alpha=False, backend="numpy"), pixel, rtol=1e-6)


def test_a_direction_just_short_of_a_turn_is_0_under_a_mask_too():
    y, x = np.indices((3, 3))
    image = np.ma.masked_array((120 * x - y + 2).astype(np.uint8), np.zeros((3, 3), bool))
    assert gl.sobel_direction(image, backend="numpy")[1, 1] == 0
