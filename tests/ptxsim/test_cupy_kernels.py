"""The simulator on code from elsewhere: CuPy's own kernels, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

IMAGE = np.random.default_rng(0).integers(0, 256, (23, 37), np.uint8)


@pytest.fixture
def both(double, cupy):
    """Call `function(xp, *arrays)` with NumPy and with CuPy on the simulator."""

    def call(function, *arrays):
        got = function(cupy, *map(cupy.asarray, arrays)).get()
        assert sum(launch.counts.instructions for launch in double.launches) > got.size
        with np.errstate(all="ignore"):
            return got, function(np, *arrays)

    return call


def numbers(dtype, seed):
    """Values over the type's whole range; none is zero, and no float is subnormal."""
    random, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return (random.normal(size=500) * 10.0 ** random.integers(-8, 8, 500)).astype(dtype)
    values = np.frombuffer(random.bytes(500 * dtype.itemsize), dtype)
    values = values >> random.integers(0, 8 * dtype.itemsize, 500).astype(dtype)
    return np.where(values == 0, 3, values).astype(dtype)


@pytest.mark.parametrize("dtype", ["uint8", "int32", "int64"])
@pytest.mark.parametrize("name", ["subtract", "multiply", "floor_divide", "maximum"])
def test_integer_arithmetic(both, name, dtype):
    arrays = numbers(dtype, 1), numbers(dtype, 2)
    assert_array_equal(*both(lambda xp, a, b: getattr(xp, name)(a, b), *arrays))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_float_arithmetic_rounds_exactly(both, dtype):
    arrays = numbers(dtype, 1), numbers(dtype, 2)
    assert_array_equal(*both(lambda xp, a, b: xp.sqrt(a * a) / b + a, *arrays))


@pytest.mark.parametrize(
    ("name", "dtype"),
    [("exp", "float32"), ("cbrt", "float32"), ("log", "float64"), ("sin", "float64")],
)
def test_nvidias_mathematical_functions(both, name, dtype):
    values = np.abs(numbers(dtype, 3)) % 80 if name == "exp" else np.abs(numbers(dtype, 3)) * 1e4
    got, expected = both(lambda xp, x: getattr(xp, name)(x), values)
    assert_allclose(got, expected, rtol=4 * np.finfo(dtype).eps)  # 2 ulp of theirs, 2 of NumPy's


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("int8", "int64"),
        ("int64", "uint8"),
        ("uint64", "float32"),
        ("int32", "float64"),
        ("float32", "int32"),
        ("float64", "float32"),
    ],
)
def test_casts_of_a_strided_view(both, source, target):
    assert_array_equal(*both(lambda xp, x: x[::-3].astype(target), numbers(source, 4)))


def test_reductions_through_shared_memory(both):
    assert_array_equal(*both(lambda xp, x: x.sum(axis=0), IMAGE))
    assert_array_equal(*both(lambda xp, x: x.argmax(), numbers("float32", 5)))


def test_a_histogram_through_atomics(both):
    assert_array_equal(*both(lambda xp, x: xp.bincount(x), IMAGE.ravel().astype(np.int32)))


FILTERS = {
    "correlate": lambda xp, nd, x: nd.correlate(x, xp.asarray(np.arange(-7.0, 8).reshape(3, 5))),
    "gaussian_filter": lambda xp, nd, x: nd.gaussian_filter(x, 1.5, mode="nearest"),
    "uniform_filter": lambda xp, nd, x: nd.uniform_filter(x, 5, mode="mirror"),
    "sobel": lambda xp, nd, x: nd.sobel(x, axis=1),
    "zoom": lambda xp, nd, x: nd.zoom(x, 1.7, order=1, mode="nearest"),
    "cubic zoom": lambda xp, nd, x: nd.zoom(x, 2, mode="mirror"),
}


@pytest.mark.parametrize("name", FILTERS)
def test_ndimage(both, name):
    import cupyx.scipy.ndimage

    def apply(xp, image):
        return FILTERS[name](xp, ndimage if xp is np else cupyx.scipy.ndimage, image)

    assert_allclose(*both(apply, IMAGE.astype(np.float64)), rtol=1e-12, atol=1e-10)


def test_ndimage_on_bytes(both):
    import cupyx.scipy.ndimage

    def apply(xp, image, weights):
        return (ndimage if xp is np else cupyx.scipy.ndimage).correlate(image, weights, np.int16)

    assert_array_equal(*both(apply, IMAGE, np.float32([[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]])))
