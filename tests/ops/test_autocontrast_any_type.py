"""autocontrast in 16 bits and floats, with a cutoff, no-data and transparent pixels."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import GPU_BACKENDS, everywhere, noise
from tests.ops.any_type import KINDS, Kind

SOME = KINDS[:5]


def autocontrast(image, *args, **keywords):
    return everywhere(gl.autocontrast, image, *args, **keywords)


def assert_stretched(result, image, kind, cutoff, seen=True):
    missing = kind.missing(image)
    values = np.sort(image[~missing & seen & np.isfinite(image)]).astype(float)
    cut = int(len(values) * cutoff / 100)
    if not len(values) or values[cut] == values[-1 - cut]:
        return assert_array_equal(result, image, strict=True)
    low, high = values[cut], values[-1 - cut]
    above = image.astype(float).clip(low, high) - low
    assert_array_equal(kind.missing(result), missing)
    if kind.dtype == "float32":
        return assert_allclose(result[~missing], above[~missing] / (high - low), rtol=3e-7)
    black, white = np.iinfo(kind.dtype).min, np.iinfo(kind.dtype).max
    expected = (2 * above * (white - black) + high - low) // (2 * (high - low)) + black
    expected += expected == kind.nodata
    assert_array_equal(result[~missing], expected[~missing])


def dim(kind, *shape, seed=0):
    """A picture that leaves room for a stretch."""
    image = kind.picture(*shape, seed=seed)
    spread = image / 3 + noise(*shape, seed=seed) / 9
    return np.where(kind.missing(image), image, spread.astype(kind.dtype))


@given(
    st.sampled_from(SOME),
    st.tuples(st.integers(1, 2), st.integers(1, 30), st.integers(1, 70), st.integers(1, 6)),
    st.just(0) | st.floats(0, 49.9),
)
def test_any_shape_and_cutoff(kind, shape, cutoff):
    images = dim(kind, *shape)
    results = autocontrast(images, cutoff, alpha=False, nodata=kind.nodata)
    for result, image in zip(results, images, strict=True):
        assert_stretched(result, image, kind, cutoff)


@pytest.mark.parametrize("kind", SOME, ids=str)
@pytest.mark.parametrize("cutoff", [0, 2.5])
def test_an_image_of_many_parts(kind, cutoff):
    image = dim(kind, 301, 467)
    result = autocontrast(image, cutoff, nodata=kind.nodata, workers=3, backends=["cpu"])
    assert_stretched(result, image, kind, cutoff)


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize("threads", [1, 37, (3, 5), 1024])
def test_any_block_shape(backend, threads):
    for cutoff in 0, 7:
        images = dim(Kind("uint16"), 2, 9, 61, 3)
        autocontrast(images, cutoff, threads=threads, blocks=3, backends=[backend])


@pytest.mark.parametrize("span", [1, 2, 6, 510, 43690, 50001, 65533, 65534, 65535])
def test_every_16_bit_level_rounds_right(span):
    image = np.minimum(np.arange(65536), span).astype(np.uint16).reshape(256, 256)
    image = image[: span // 256 + 1]
    assert_stretched(autocontrast(image), image, Kind("uint16"), 0)


def test_every_8_bit_level_rounds_right_under_a_cutoff():
    images = np.minimum(np.arange(256), np.arange(256)[:, None]).astype(np.uint8)[:, None, :, None]
    assert_array_equal(autocontrast(images, 0.01, backends=["cpu"]), gl.autocontrast(images))


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_repeated_call_finds_the_new_range(dtype):
    white = 1 if dtype == "float32" else 65535
    for low, high in (3, 9), (100, 4000), (0, 1):
        image = np.array([[low, high, low]], dtype)
        assert gl.autocontrast(image, backend="cpu").tolist() == [[0, white, 0]]


def test_a_dim_frame_fills_its_type():
    assert autocontrast(np.uint16([[130, 200, 300, 380]])).tolist() == [[0, 18350, 44564, 65535]]
    assert autocontrast(np.int16([[-5, 0, 5]])).tolist() == [[-32768, 0, 32767]]


def test_nodata_has_no_say():
    result = autocontrast(np.float32([[-9999, 400, 800, 1200]]), nodata=-9999)
    assert result.tolist() == [[-9999, 0, 0.5, 1]]
    assert autocontrast(np.uint16([[0, 5, 7]]), nodata=0).tolist() == [[0, 1, 65535]]
    masked = gl.autocontrast(np.ma.masked_equal(np.uint16([[9, 5, 7]]), 9))
    assert masked.tolist() == [[None, 0, 65535]]


@pytest.mark.parametrize("cutoff", [0, 1])
def test_nan_stays_and_infinities_are_clamped(cutoff):
    row = [np.nan, -np.inf, -0.0, 0.0, 1, 4, np.inf] * 9
    result = autocontrast(np.float32([row]), cutoff)
    assert_array_equal(result, [[np.nan, 0, 0, 0, 0.25, 1, 1] * 9])


def test_a_range_wider_than_the_largest_float():
    assert autocontrast(np.float32([[-3e38, 0, 3e38]])).tolist() == [[0, 0.5, 1]]


@pytest.mark.parametrize("cutoff", [0, 10])
def test_with_nothing_to_stretch_an_image_is_unchanged(cutoff):
    for image, nodata in (
        (np.float32([[np.nan, np.inf]]), None),
        (np.float32([[-0.0, 0.0]]), None),
        (np.float32([[7.5, np.nan, 7.5]]), None),
        (np.int16([[-9999, -9999]]), -9999),
        (np.uint8([[[5, 0], [9, 0]]]), None),
    ):
        assert autocontrast(image, cutoff, nodata=nodata).tobytes() == image.tobytes()
        lazy = gl.autocontrast(da.from_array(image, 1), cutoff, nodata=nodata)
        assert lazy.compute(scheduler="sync").tobytes() == image.tobytes()


def test_transparent_pixels_have_no_say():
    image = np.uint8([[[0, 0], [255, 0], [100, 255], [120, 255], [140, 255]]])
    assert autocontrast(image)[0].T.tolist() == [[0, 255, 0, 128, 255], [0, 0, 255, 255, 255]]


@pytest.mark.parametrize("cutoff", [0, 3])
def test_opaque_clear_and_mixed_areas(cutoff):
    image = dim(Kind("uint16"), 30, 110, 4)
    image[:10, :, 3], image[10:20, :, 3], image[20:, :, 3] = 1, 0, noise(10, 110) // 128
    image[..., :3][image[..., 3] == 0] = 60000
    result = autocontrast(image, cutoff)
    assert_stretched(result[..., :3], image[..., :3], Kind("uint16"), cutoff, image[..., 3:] > 0)


def test_a_cutoff_passes_over_a_hot_pixel():
    image = np.tile(np.arange(10, 42, dtype=np.uint8), (32, 1))
    image[5, 5] = 255
    assert autocontrast(image)[0, -1] == 32
    assert autocontrast(image, cutoff=1)[0, [0, -1]].tolist() == [0, 255]


@pytest.mark.parametrize("kind", SOME, ids=str)
@pytest.mark.parametrize("cutoff", [0, 4.2])
def test_chunks_equal_the_whole(kind, cutoff, backend):
    images = dim(kind, 2, 14, 19, 1)
    keywords = {"cutoff": cutoff, "nodata": kind.nodata}
    lazy = gl.autocontrast(da.from_array(images, (2, 8, 10, 1)), backend=backend, **keywords)
    expected = gl.autocontrast(images, backend="numpy", **keywords)
    assert lazy.compute(scheduler="sync").tobytes() == expected.tobytes()


def test_nothing_leaves_the_gpu(cupy, double):
    image = cupy.asarray(dim(Kind("float32"), 9, 40))
    gl.autocontrast(image)  # the first call also tests the card
    double.log.clear()
    result = gl.autocontrast(image, cutoff=5)
    assert len(double.launches) == len(double.log) > 0
    assert_stretched(result.get(), image.get(), Kind("float32"), 5)


@pytest.mark.parametrize("cutoff", [-1, 50, 70])
def test_a_cutoff_that_leaves_nothing_is_refused(cutoff):
    with pytest.raises(gl.ArgumentError, match=r"cutoff must be .*below 50"):
        gl.autocontrast(noise(3, 3), cutoff)


def test_a_file_in_tiles_has_the_cutoff_of_the_whole(tmp_path):
    image, paths = dim(Kind("float32"), 70, 90), [str(tmp_path / f"{name}.npy") for name in "ab"]
    np.save(paths[0], image)
    assert main(["autocontrast", *paths, "--cutoff", "3", "--as-stored", "--tile", "32"]) == 0
    assert_stretched(np.load(paths[1]), image, Kind("float32"), 3)
