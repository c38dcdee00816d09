import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._backends.choice import backend_for
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._ops.autocontrast import Autocontrast
from gpu_lab._runtime.memory import apply_stages
from gpu_lab._runtime.stage import Stage
from tests.harness import GPU_BACKENDS, assert_exact, everywhere, hard_pictures, noise


def definition(images):
    low, high = (f(images, (1, 2, 3), keepdims=True).astype(float) for f in (np.min, np.max))
    return np.where(high > low, (images - low) * 255 / np.maximum(high - low, 1), images)


@pytest.mark.parametrize("channels", [1, 3])
def test_each_image_of_a_batch_is_stretched_exactly(channels):
    images = hard_pictures(channels=channels) // np.uint8([2, 3, 5]).reshape(3, 1, 1, 1) + 9
    assert_exact(everywhere(gl.autocontrast, images), definition(images))


def test_every_level_of_every_span_rounds_right():
    spans = np.arange(256).reshape(-1, 1, 1, 1)
    levels = np.minimum(np.arange(256).reshape(1, 1, -1, 1), spans)
    images = np.concatenate([levels + (255 - spans) // 3, 255 - levels]).astype(np.uint8)
    assert_exact(everywhere(gl.autocontrast, images, threads=32), definition(images))


@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_image_is_unchanged(backend, level):
    assert (gl.autocontrast(np.full((5, 9), level, np.uint8), backend=backend) == level).all()


def test_channels_share_one_stretch_and_a_faint_pixel_counts(backend):
    image = np.uint8([[[10, 20, 30, 1], [40, 50, 61, 255]]])
    stretched = [[[0, 50, 100, 1], [150, 200, 255, 255]]]
    assert gl.autocontrast(image, backend=backend).tolist() == stretched


@pytest.mark.parametrize("threads", [1, 2, 31, 37, (3, 5), (33, 3), 1024])
def test_an_extreme_is_found_whichever_thread_meets_it(threads):
    size = 1601  # odd, so the images start at every alignment
    places = np.r_[:17, 17 : size - 17 : 15, size - 17 : size][:: 8 if threads == 1024 else 1]
    images = np.full((len(places), 1, size, 1), 100, np.uint8)
    images[np.arange(len(places)), 0, places] = 90
    images[np.arange(len(places)), 0, (places + 800) % size] = 130
    result = everywhere(gl.autocontrast, images, threads=threads, blocks=3)
    assert_exact(result, definition(images))


@pytest.mark.parametrize("place", [0, 16383, 16384, 600_001, -1])
def test_an_extreme_is_found_in_any_part_of_a_large_image(place):
    image = noise(1, 1001, 1101, 1) // 4 + 100
    image.flat[place] = 7
    backends = ["cpu", *GPU_BACKENDS * (place == 600_001)]
    result = everywhere(gl.autocontrast, image, backends=backends, workers=3)
    assert_exact(result, definition(image))


def test_gpu_views_at_different_alignments(cupy):
    image = noise(1, 9, 41, 1) // 2
    source = cupy.asarray(np.r_[np.uint8([255] * 3), image.ravel()])[3:].reshape(image.shape)
    assert_exact(gl.autocontrast(source).get(), definition(image))


def test_a_tile_is_stretched_by_the_range_of_the_whole(backend):
    plan = Autocontrast(Shape(3, 1, 1))
    tile = np.uint8([20, 30, 40]).reshape(1, 1, 3, 1)
    plan = plan.with_statistics(
        [plan.statistics(tile[0]), plan.statistics(np.uint8([[[10], [61]]]))]
    )
    out = np.empty_like(tile)
    apply_stages(backend_for(Options(backend)), (Stage("autocontrast", plan, False),), tile, out)
    assert out.ravel().tolist() == [50, 100, 150]


@given(st.integers(1, 40), st.integers(1, 70), st.integers(0, 255), st.integers(0, 255))
def test_any_size_and_range(height, width, a, b):
    image = noise(1, height, width, 3, seed=a).clip(min(a, b), max(a, b))
    result = everywhere(gl.autocontrast, image)
    assert_exact(result, definition(image))
    assert_exact(gl.autocontrast(result), result)
