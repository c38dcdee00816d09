"""Dask arrays in, lazy Dask arrays out."""

import dask
import dask.array as da
import numpy as np
import pytest

import gpu_lab as gl
from tests.runtime.pipelines import CHAINS, PIPELINES, assert_as_untiled, picture, untiled


def check(text, image, chunks):
    lazy = untiled(text, da.from_array(image, chunks))
    assert isinstance(lazy, da.Array)
    assert_as_untiled(lazy.compute(scheduler="sync"), text, image)
    last = lazy.blocks[(-1,) * lazy.ndim]
    assert last.compute(scheduler="sync").shape == last.shape


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("text", PIPELINES)
def test_uneven_chunks_make_the_untiled_result(text, channels):
    chunks = ((1, 25, 17), (30, 0, 2, 29), 2)
    check(text, picture(channels), chunks[: 2 + (channels > 1)])


@pytest.mark.parametrize(
    ("text", "chunks"),
    [("gaussian", (3, 4)), ("dct", (1, 7)), (CHAINS[0], (11, 1)), (CHAINS[1], 5)],
)
def test_chunks_smaller_than_the_halo(text, chunks):
    check(text, picture(1, 11, 13), chunks)


@pytest.mark.parametrize("text", ["autocontrast", "binarize", "restore", CHAINS[2]])
def test_each_image_of_a_batch_stands_alone(text):
    images = np.stack([picture(3, seed=k) // (k + 1) for k in range(3)])
    check(text, images, (2, 30, 40, 1))


def test_a_channel_axis_of_one_is_kept():
    check("sobel", picture()[..., None], 30)


def test_nothing_is_computed_until_asked_and_then_only_what_is_needed():
    made = []

    def block(block_id=None):
        made.append(block_id)
        return np.full((100, 100), 7, np.uint8)

    sizes = ((100,) * 5,) * 2
    image = da.map_blocks(block, chunks=sizes, meta=np.empty((0, 0), np.uint8))
    result = gl.sharpen(image)
    gl.autocontrast(image)
    assert result.chunks == sizes
    assert not made
    assert (result[:100, :100].compute() == 7).all()
    assert sorted(made) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_the_limit_on_pixels_holds_for_tiles_and_not_for_the_whole():
    image = picture(1, 200, 200)
    result = gl.sharpen(da.from_array(image, 150), max_pixels=10_000)
    assert_as_untiled(result.compute(), "sharpen", image)


def test_results_that_differ_only_in_parameters_do_not_mix():
    image = picture()
    lazy = da.from_array(image, 32)
    first, second = dask.compute(gl.box(lazy, 1), gl.box(lazy, 2))
    assert_as_untiled(first, "box --radius 1", image)
    assert_as_untiled(second, "box --radius 2", image)


def test_cupy_chunks_stay_on_the_gpu(cupy):
    image, text = picture(), "sharpen | autocontrast | sobel"
    lazy = untiled(text, da.from_array(cupy.asarray(image), 32, name=False), "auto")
    result = lazy.compute(scheduler="sync")
    assert isinstance(result, cupy.ndarray)
    assert_as_untiled(result.get(), text, image)


def test_bad_arguments_are_refused_at_the_call():
    image = da.zeros((20, 20), dtype=np.uint8, chunks=10)
    with pytest.raises(TypeError, match="uint8"):
        gl.sobel(image.astype(float))
    with pytest.raises(ValueError, match="store"):
        gl.sobel(image, out=np.empty((20, 20), np.uint8))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        gl.sobel(image[image[:, 0] == 0])
    with pytest.raises(TypeError, match="Delayed"):
        gl.sobel(dask.delayed(np.zeros)(3))
