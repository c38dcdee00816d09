import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image

import gpu_lab as gl
from gpu_lab._algorithms.resampling import strips
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._ops.resize.twin import rounded
from tests.harness import assert_close, everywhere, hard_pictures, noise, photograph
from tests.ops.resampling import (
    LEVELS,
    assert_premultiplied,
    batches,
    made_in_tiles,
    resized,
    stage_of,
    translucent,
)

FILTERS = ["lanczos", "bicubic", "bilinear", "area"]
SIZES = [(67, 45), (200, 99), (68, 45), (66, 44), (30, 20), (150, 9), (9, 150), (1, 1)]


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_is_close(size, filter, channels):
    images = hard_pictures(channels=channels)
    assert_close(everywhere(gl.resize, images, size, filter), resized(images, size, filter))


@pytest.mark.parametrize("filter", FILTERS[:3])
@pytest.mark.parametrize("size", [(700, 530), (333, 171), (40, 600), (7, 5)], ids=str)
def test_is_close_to_pillows_float_mode(size, filter):
    floats = Image.fromarray(photograph().astype(np.float32))
    expected = np.array(floats.resize(size, Image.Resampling[filter.upper()]))
    assert_close(everywhere(gl.resize, photograph(), size, filter), expected)


@settings(max_examples=60)
@given(batches(), st.tuples(st.integers(1, 130), st.integers(1, 70)), st.sampled_from(FILTERS))
def test_any_shape(images, size, filter):
    assert_close(everywhere(gl.resize, images, size, filter), resized(images, size, filter))


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((2, 20_000), (3, 2)),
        ((20_000, 2), (2, 3)),
        ((3000, 70), (69, 7)),
        ((3, 2000), (2, 2000)),
        ((1, 1), (3000, 2)),
        ((9, 2501), (2500, 9)),
    ],
    ids=str,
)
def test_extreme_scales(shape, size):
    images = noise(2, *shape, 1) // 128 * 255
    images[1] = np.sort(images[1], axis=int(np.argmax(shape)))  # a step edge
    assert_close(everywhere(gl.resize, images, size), resized(images, size))


@settings(max_examples=150)
@given(st.integers(1, 2000), st.integers(1, 100), st.sampled_from(FILTERS))
@example(2, 100, "lanczos")
@example(117, 100, "lanczos")
@example(1867, 100, "lanczos")
@example(351, 100, "bilinear")
@example(200_000, 7, "lanczos")
def test_no_image_can_pass_the_error_bound(source, result, filter):
    step = gl.resize, {"size": (result, 1), "filter": filter}
    taps = stage_of(step, Shape(source, 1, 1)).plan.taps()[0]
    exact = taps.weights / taps.weights.sum(axis=1, keepdims=True)
    _, values, bits = rounded(taps)
    assert (values.sum(axis=1) == 2**bits).all()
    stretch = np.abs(values / 2**bits).sum(axis=1).max()
    one_pass = 127.5 * np.abs(values / 2**bits - exact).sum(axis=1).max()
    assert stretch <= 1.58
    assert one_pass <= 0.0273


@pytest.mark.parametrize("filter", [*FILTERS, "nearest"])
@pytest.mark.parametrize("size", [(40, 11), (13, 3), (2, 1)], ids=str)
def test_flat_stays_flat(size, filter):
    assert (everywhere(gl.resize, np.tile(LEVELS, (1, 5, 35, 1)), size, filter) == LEVELS).all()


@pytest.mark.parametrize(
    ("row", "filter", "expected"),
    [
        ([0, 100], "bilinear", [0, 25, 75, 100]),
        ([255, 0, 0] * 5, "bilinear", [96, 85, 85, 85, 64]),
        ([10, 20, 30], "nearest", [20]),
    ],
)
def test_known_rows(backend, row, filter, expected):
    result = gl.resize(np.uint8([row]), (len(expected), 1), filter, backend=backend)
    assert result.tolist() == [expected]


@given(batches(), st.tuples(st.integers(1, 130), st.integers(1, 70)))
def test_nearest_takes_the_centre(images, size):
    columns, rows = (
        [(2 * i + 1) * source // (2 * result) for i in range(result)]
        for source, result in zip(images.shape[2:0:-1], size, strict=True)
    )
    result = everywhere(gl.resize, images, size, "nearest")
    np.testing.assert_array_equal(result, images[:, rows][:, :, columns])


def test_a_faint_pixel_keeps_its_colour(backend):
    image = np.full((2, 2, 4), (100, 150, 200, 1), np.uint8)
    assert gl.resize(image, (1, 1), backend=backend).tolist() == [[[100, 150, 200, 1]]]


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize(("size", "filter"), [((50, 31), "lanczos"), ((12, 9), "bilinear")])
def test_colour_is_weighted_by_alpha(size, filter, channels):
    images = translucent(channels)
    result = everywhere(gl.resize, images, size, filter)
    assert_premultiplied(result, images, lambda values: resized(values, size, filter))


def test_opaque_rgba_gives_the_rgb_result():
    image = noise(30, 40, 4)
    image[..., 3] = 255
    expected = np.dstack([gl.resize(image[..., :3], (17, 13)), np.full((13, 17), 255)])
    np.testing.assert_array_equal(everywhere(gl.resize, image, (17, 13)), expected)


@pytest.mark.parametrize(
    ("size", "filter", "channels"),
    [
        ((150, 70), "lanczos", 3),
        ((41, 17), "lanczos", 4),
        ((9, 90), "lanczos", 1),
        ((101, 50), "bilinear", 1),
        ((13, 11), "nearest", 2),
    ],
)
def test_tiles_equal_the_whole(backend, size, filter, channels):
    images = noise(1, 50, 70, channels)
    tiles = made_in_tiles((gl.resize, {"size": size, "filter": filter}), images, backend)
    np.testing.assert_array_equal(tiles, gl.resize(images, size, filter, backend="numpy"))


def test_a_tile_of_a_vast_image_is_small():
    stage = stage_of(f"resize --size {10**9}x", Shape(2 * 10**9, 2 * 10**9, 1))
    source, part, _ = stage.tile(Region(10**9 - 30, 100, 10**9, 120))
    assert source == Region(2 * 10**9 - 65, 195, 2 * 10**9, 245)
    images = noise(1, 300, 100, 1)
    made = pickle.loads(pickle.dumps(part)).plan.twin(images[:, 195:245, -65:])
    assert_close(made, resized(images, (50, 150))[:, 100:120, -30:])


def test_strips_equal_the_whole(monkeypatch):
    monkeypatch.setattr(strips, "STRIP_SAMPLES", 2000)
    images = noise(2, 50, 70, 3)
    assert_close(everywhere(gl.resize, images, (31, 27)), resized(images, (31, 27)))


@pytest.mark.parametrize("filter", ["lanczos", "bicubic"])
@pytest.mark.parametrize("ratio", [3, 5])
def test_odd_ratios_whose_zero_taps_the_cpu_skips(filter, ratio):
    everywhere(gl.resize, noise(13 * ratio, 70, 3), (50, 13), filter, backends=["cpu"])


def test_an_unknown_filter_is_refused():
    with pytest.raises(gl.ArgumentError, match="filter must be one of 'lanczos'"):
        gl.resize(noise(4, 4), (2, 2), "sinc")
