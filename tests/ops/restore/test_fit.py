"""Fitting: what each method gains, and what is refused."""

import numpy as np
import pytest
from scipy.ndimage import convolve

import gpu_lab as gl
from gpu_lab._ops.restore.filter.stability import decays_faster
from gpu_lab._ops.restore.fitting import published
from gpu_lab._ops.restore.fitting.edges import ideal_step
from tests.harness import noise, photograph, rounded
from tests.ops.restore.scenes import blurred, gain, grey, lopsided, recursion, step_charts

CAMERA, ASTRONAUT = grey("camera"), grey("astronaut")
SOFT = blurred(CAMERA)
UNSEEN = ASTRONAUT[:256, 100:356]
PART = np.s_[80:280, 150:350]
CAMERA_EDGES = [(170, 198, 12, 12), (318, 227, 12, 12), (48, 168, 12, 12), (121, 118, 12, 12)]


def test_the_default_fit_carries_over_to_an_unseen_picture():
    filter = gl.fit_restore([(SOFT, CAMERA)])
    assert gain(filter, CAMERA) >= 3.2
    assert gain(filter, ASTRONAUT) >= 3.8
    assert filter.gain == pytest.approx(1, abs=1e-9)


def test_least_squares():
    filter = gl.fit_restore([(SOFT, CAMERA)], method="ls")
    assert gain(filter, CAMERA) >= 2
    assert filter.gain == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("side", [48, 200])
def test_the_default_fit_learns_a_blur_that_is_not_gaussian(side):
    def shaken(sharp):
        trail = [[0, 0, 0.1], [0, 0.6, 0.3], [0, 0, 0]]
        return rounded(convolve(sharp.astype(float), trail, mode="nearest"))

    part = np.s_[120 : 120 + side, 220 : 220 + side]
    filter = gl.fit_restore([(shaken(CAMERA)[part], CAMERA[part])])
    assert gain(filter, UNSEEN, shaken(UNSEEN)) > 12


@pytest.mark.parametrize("solve", [published._least_squares, published._least_deviations])
def test_regression_finds_the_quadrant_that_made_the_data(solve):
    a, b = 4 * lopsided().a[0], lopsided().b
    x = noise(30, 30).astype(float)
    y = recursion(x, gl.RestoreFilter([a, 0 * a, 0 * a, 0 * a], b), margin=60)
    windows = (w[:, ::-1, ::-1].reshape(-1, 9) for w in published._windows([(x, y)]))
    np.testing.assert_allclose(published._fit_quadrant(*windows, solve), (a, b[0]), atol=1e-6)


@pytest.mark.parametrize("turn", [0, 0.2, 0.4])
@pytest.mark.parametrize(("method", "least"), [("ls", 2), ("summed", 3.8)])
def test_eight_fragments_of_thirty_usable_pixels_are_enough(method, least, turn):
    middle = np.s_[20:28, 20:27]
    pairs = [(blurred(sharp)[middle], sharp[middle]) for sharp in step_charts(turn)]
    filter = gl.fit_restore(pairs, method=method)
    assert gain(filter, UNSEEN) >= least
    assert filter.gain == pytest.approx(1, abs=1e-9)


def test_an_unstable_solution_is_repaired():
    middle = np.s_[20:28, 20:27]
    pairs = [(blurred(sharp)[middle], sharp[middle]) for sharp in step_charts(0)]
    x, y = (w[:, ::-1, ::-1].reshape(-1, 9).astype(float) for w in published._windows(pairs))
    raw = np.linalg.lstsq(np.hstack([x, -y[:, 1:]]), y[:, 0])[0]
    assert not decays_faster(np.append(1, raw[9:]).reshape(3, 3), 1)
    assert all(decays_faster(b, 0.9) for b in gl.fit_restore(pairs, method="ls").b)


def test_lad_withstands_dust_that_spoils_ls():
    dusty = np.where(noise(200, 200) < 5, noise(200, 200, seed=1), SOFT[PART])
    ls, lad = (gain(gl.fit_restore([(dusty, CAMERA[PART])], m), UNSEEN) for m in ("ls", "lad"))
    assert ls < 0.5
    assert lad > 1.5


def test_least_deviations_ignores_wild_values():
    terms, wild = noise(400, 17).astype(float), np.where(noise(400) < 40, 200, 0)
    weights = np.linspace(-1, 1, 17)
    for solve, close in ((published._least_deviations, True), (published._least_squares, False)):
        assert np.allclose(solve(terms, terms @ weights + wild), weights, atol=0.005) == close


@pytest.mark.parametrize("grain", [0, 2])
def test_the_ideal_step_is_the_edge_that_was_blurred(grain):
    part = np.s_[14:32, 12:34]
    for sharp in step_charts():
        found = ideal_step(blurred(sharp, noise=grain)[part].astype(float), "")
        assert abs(found - sharp[part]).mean() < 1


def test_edges_of_a_photograph_are_enough():
    assert gain(gl.fit_restore(image=SOFT, edges=CAMERA_EDGES), CAMERA) >= 1.5


@pytest.mark.parametrize("method", ["summed", "ls", "lad"])
def test_edges_of_a_chart_suit_every_method(method):
    chart = np.hstack([blurred(sharp) for sharp in step_charts()])
    edges = [(48 * k + 14, 14, 20, 20) for k in range(8)]
    assert gain(gl.fit_restore(method=method, image=chart, edges=edges), UNSEEN) >= 1.5


def test_the_noise_level_matters():
    clean, grainy = blurred(UNSEEN), blurred(UNSEEN, noise=4)
    bold, careful = gl.fit_restore(sigma=2.4), gl.fit_restore(sigma=2.4, noise=4)
    assert gain(bold, UNSEEN, clean) > gain(careful, UNSEEN, clean) + 0.5
    assert gain(careful, UNSEEN, grainy) > 1.5 > 0 > gain(bold, UNSEEN, grainy)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1, 4, 10])
@pytest.mark.parametrize("grain", [0, 50])
def test_every_sigma_gives_a_filter_that_helps(sigma, grain):
    filter = gl.fit_restore(sigma=sigma, noise=grain)
    assert filter.gain == pytest.approx(1, abs=1e-9)
    sharp = UNSEEN[::2, ::2]
    soft = blurred(sharp, sigma, grain).astype(np.uint8)
    restored = gl.restore(soft, filter, backend="numpy")
    assert np.std(restored - sharp.astype(float)) <= np.std(soft - sharp.astype(float))


def test_colour_pairs_with_alpha():
    sharp = photograph("coffee")[50:250, 200:400]
    soft = blurred(sharp, (2.4, 2.4, 0))
    filter = gl.fit_restore([(np.dstack([soft, noise(200, 200)]), sharp)])
    assert gain(filter, UNSEEN) > 3


FLAT = np.full((20, 20), 90, np.uint8)
PAIR = SOFT[PART], CAMERA[PART]
ONE_WAY = [(blurred(sharp), sharp) for sharp in step_charts(0)[::4]]


@pytest.mark.parametrize("method", ["summed", "ls", "lad"])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pairs": []}, "empty"),
        ({"pairs": [(FLAT, FLAT)] * 8}, "flat"),
        ({"pairs": [(FLAT, CAMERA[150:170, 200:220])]}, "flat"),
        ({"pairs": [(SOFT[200:208, 172:180], CAMERA[200:208, 172:180])]}, "too few usable"),
        ({"pairs": [(FLAT[:2], FLAT[:2])]}, "3x3"),
        ({"pairs": ONE_WAY}, "directions"),
        ({"pairs": [PAIR, (SOFT[:9], CAMERA[:8])]}, "Pair 2 is mismatched.*512x9.*512x8"),
        ({"pairs": [(SOFT[PART], ASTRONAUT[PART])]}, "mismatched"),
        ({"pairs": [PAIR[::-1]]}, "blurred one first"),
        ({"image": SOFT, "edges": [(400, 10, 16, 16)]}, "400,10,16x16 is flat"),
        ({"image": SOFT, "edges": [(240, 130, 60, 60)]}, "one straight edge"),
        ({"image": SOFT, "edges": [(500, 0, 16, 16)]}, "not inside"),
        ({"image": SOFT, "edges": [(-16, 0, 8, 8)]}, "not inside"),
        ({"image": SOFT, "edges": [(0, 0, 4, 16)]}, "too small"),
    ],
)
def test_examples_that_cannot_determine_a_filter(arguments, words, method):
    with pytest.raises(ValueError, match=words):
        gl.fit_restore(method=method, **arguments)


def test_a_fit_that_would_do_harm_is_refused():
    y, x = np.indices((128, 128)) // 16
    board = (50 + 150 * ((x + y) % 2)).astype(np.uint8)
    with pytest.raises(ValueError, match="worse"):
        gl.fit_restore([(blurred(board), board)], method="lad")


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, ValueError, "either"),
        ({"pairs": [PAIR], "sigma": 2}, ValueError, "either"),
        ({"pairs": [PAIR], "noise": 2}, ValueError, "noise"),
        ({"pairs": [PAIR], "method": "best"}, ValueError, "method"),
        ({"sigma": 2, "method": "ls"}, ValueError, "method"),
        ({"sigma": 11}, ValueError, "sigma"),
        ({"sigma": "2"}, TypeError, "sigma"),
        ({"image": SOFT}, ValueError, "edges"),
        ({"image": SOFT, "edges": (1, 2, 8, 8)}, TypeError, "edges"),
        ({"pairs": PAIR}, TypeError, "pairs"),
        ({"pairs": [(SOFT / 255, CAMERA)]}, TypeError, "uint8"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        gl.fit_restore(**arguments)
