import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._model.geometry import Region, Shape
from tests.harness import everywhere, noise
from tests.ops.resampling import batches, made_in_tiles, stage_of


def definition(images, size):
    _, height, width, _ = images.shape
    rows = [y * height // size[1] for y in range(size[1])]
    return images[:, rows][:, :, [x * width // size[0] for x in range(size[0])]]


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("width", [1, 9, 75, 150, 200, 400, 599, 600, 601, 2048])
def test_every_way_of_gathering(width, channels):
    images = noise(2, 50, 600, channels)
    result = everywhere(gl.nearest, images, (width, 77))
    np.testing.assert_array_equal(result, definition(images, (width, 77)))


@given(batches(), st.tuples(st.integers(1, 200), st.integers(1, 150)))
def test_any_shape(images, size):
    np.testing.assert_array_equal(everywhere(gl.nearest, images, size), definition(images, size))


@pytest.mark.parametrize("size", [(70_001, 1), (1, 70_001)])
def test_positions_pass_32_bits(size):
    images = noise(1, *(side - (side > 1) for side in size[::-1]), 1)
    np.testing.assert_array_equal(everywhere(gl.nearest, images, size), definition(images, size))


def test_takes_the_corner(backend):
    assert gl.nearest(np.uint8([[10, 20, 30]]), (1, 1), backend=backend).tolist() == [[10]]


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_moves_with_its_pixel(channels):
    images = noise(1, 9, 11, channels)
    result = everywhere(gl.nearest, images, (20, 5))
    np.testing.assert_array_equal(result, definition(images, (20, 5)))


@pytest.mark.parametrize(("size", "channels"), [((70, 11), 1), ((13, 60), 3), ((29, 29), 4)])
def test_tiles_equal_the_whole(backend, size, channels):
    images = noise(1, 23, 31, channels)
    tiles = made_in_tiles((gl.nearest, {"size": size}), images, backend)
    np.testing.assert_array_equal(tiles, definition(images, size))


def test_a_tile_asks_for_its_own_pixels_only():
    stage = stage_of("nearest --size 10000x", Shape(40_000, 40_000, 3))
    assert stage.tile(Region(100, 0, 200, 3))[0] == Region(400, 0, 797, 9)


@pytest.mark.parametrize(
    ("size", "text", "shape"),
    [
        ((8, 6), "8x6", (6, 8)),
        ([15, None], "15x", (5, 15)),
        ((None, 3), "X3", (3, 9)),
        ((5, None), "5×", (2, 5)),
        ((1, None), "1x", (1, 1)),
        (np.array([4, 2]), "4x2", (2, 4)),
    ],
)
def test_a_side_left_out_keeps_the_proportions(size, text, shape):
    image = noise(10, 30)
    assert gl.nearest(image, size).shape == shape
    assert gl.chain(image, f"nearest --size {text}").shape == shape


@pytest.mark.parametrize(
    "size", [8, None, "8x6", (8,), (8, 6, 3), (0, 6), (8, -1), (8.0, 6), (True, 6), (None, None)]
)
def test_a_bad_size_is_refused(size):
    with pytest.raises((ValueError, TypeError), match="size"):
        gl.nearest(noise(4, 4), size)


@pytest.mark.parametrize("text", ["800", "x", "8x6x3", "0x6", "wide", "8.5x"])
def test_a_bad_size_in_text_is_refused(text):
    with pytest.raises(gl.ArgumentError, match="size"):
        gl.chain(noise(4, 4), f"nearest --size {text}")


@pytest.mark.parametrize("operation", [gl.nearest, gl.resize])
@pytest.mark.parametrize("size", [(10**12, 1), (10**30, None), (30_000, 30_000)])
def test_an_absurd_size_meets_the_limit(operation, size):
    with pytest.raises(gl.LimitError, match="limit"):
        operation(noise(4, 4, 4), size)
