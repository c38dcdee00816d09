import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_lab as gl
from gpu_lab._algorithms.separable.weights import division
from tests.harness import GPU_BACKENDS, assert_exact, everywhere, hard_pictures, noise
from tests.ops.blurs import (
    BLOCKS,
    SHAPES,
    flat_levels,
    pair,
    pictures,
    premultiplied,
    see_through,
    window_mean,
)

METHODS = ["running", "separable", "direct"]


# Each kind of radius compiles its own kernels, so grey and RGB share the kinds between them.
@pytest.mark.parametrize(
    ("channels", "radius"),
    [
        (1, 0),
        (1, (1, 3)),
        (3, 2),
        (1, 7),
        (3, 7),
        (1, (0, 4)),
        (3, (5, 1)),
        (1, (6, 130)),
        (1, 255),
    ],
)
def test_is_exact(channels, radius):
    images = hard_pictures(channels=channels)
    assert_exact(everywhere(gl.box, images, radius), window_mean(images, radius))


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("radius", [0, (2, 5), (255, 1), (0, 255), (255, 255)])
def test_the_other_methods_are_exact(method, radius):
    images = hard_pictures(4, 7)
    # The direct sum of 511×511 would keep the simulator busy for a while.
    backends = {"backends": ["cpu"]} if (method, radius) == ("direct", (255, 255)) else {}
    assert_exact(
        everywhere(gl.box, images, radius, method, **backends), window_mean(images, radius)
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("radius", "method"), [(2, "running"), *((7, m) for m in METHODS)])
def test_any_shape(shape, radius, method):
    images = noise(*shape)
    assert_exact(everywhere(gl.box, images, radius, method), window_mean(images, radius))


def test_a_wide_window_over_several_tiles():
    images = noise(1, 9, 343, 3)
    assert_exact(everywhere(gl.box, images, (255, 5)), window_mean(images, (255, 5)))


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize(("threads", "blocks"), BLOCKS)
def test_any_block(backend, threads, blocks):
    images = noise(2, 17, 343, 3)
    result = gl.box(images, 7, backend=backend, threads=threads, blocks=blocks)
    assert_exact(result, window_mean(images, 7))


@pytest.mark.parametrize("radius", [2, 7, 100])
def test_each_band_of_rows_starts_its_own_sums(radius):
    images = noise(1, 700, 600, 1)
    assert_exact(gl.box(images, radius, backend="cpu", workers=3), window_mean(images, radius))


radii = st.integers(0, 8) | st.integers(0, 80)


@given(pictures, st.tuples(radii, radii), st.sampled_from(METHODS[:2]))
def test_is_exact_for_any_radius(images, radius, method):
    result = everywhere(gl.box, images, radius, method, backends=["cpu"])
    assert_exact(result, window_mean(images, radius))


@pytest.mark.parametrize("radius", [(3, 3), (7, 7), (100, 100), (120, 121), (255, 255)])
def test_sums_next_to_a_half_round_right(radius):
    """Two levels, in shares that put the centre's mean just below a half, and just above."""
    width, height = (2 * r + 1 for r in pair(radius))
    brighter = np.arange(width * height) < width * height // 2 + np.arange(2)[:, None]
    images = (254 + brighter).astype(np.uint8).reshape(2, height, width, 1)
    result = everywhere(gl.box, images, radius, backends=["cpu"])
    assert result[:, radius[1], radius[0], 0].tolist() == [254, 255]


@pytest.mark.parametrize(
    ("bits", "areas"), [(16, range(1, 50, 2)), (32, [*range(1, 511**2, 178), 511**2])]
)
def test_multiplying_divides_exactly(bits, areas):
    levels = np.arange(1, 256)
    for area in areas:
        bias, multiplier, shift = division(area, bits)
        assert multiplier < 2**bits
        least = levels * area - area // 2
        assert (((least + bias) * multiplier >> bits + shift) == levels).all()
        assert (((least - 1 + bias) * multiplier >> bits + shift) == levels - 1).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("row", "radius", "expected"),
    [
        ([0, 1, 1], 1, [0, 1, 1]),
        ([0, 30, 90], 2, [24, 42, 60]),
        ([[255, 0, 0, 255], [0, 255, 0, 0]], 1, [[255, 0, 0, 170], [255, 0, 0, 85]]),
    ],
)
def test_rows_worked_by_hand(backend, method, row, radius, expected):
    assert gl.box(np.uint8([row]), radius, method, backend=backend).tolist() == [expected]


@pytest.mark.parametrize(("radius", "method"), [(7, "running"), *((2, m) for m in METHODS)])
def test_flat_stays_flat(backend, radius, method):
    images = flat_levels()
    np.testing.assert_array_equal(gl.box(images, radius, method, backend=backend), images)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("radius", [2, (7, 30)])
def test_colour_is_weighted_by_alpha(channels, radius):
    images = see_through(channels)
    expected = premultiplied(images, lambda values: window_mean(values, radius))
    # A quotient of two sums can be an exact half, which float64 may put just below.
    assert_exact(everywhere(gl.box, images, radius), expected + 1e-10)


@pytest.mark.parametrize("wrong", [{"radius": -1}, {"radius": (2, 256)}, {"method": "fast"}])
def test_refusals_name_the_argument(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        gl.box(noise(3, 3), **wrong)
