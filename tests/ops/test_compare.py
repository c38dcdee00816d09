import json
import math

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import metrics

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import BACKENDS, fenced, hard_pictures, noise, photograph

C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2


def luminance(a, b):
    return (2 * a * b + C1) / (a * a + b * b + C1)


def definition(a, b):
    a, b = np.atleast_3d(a).astype(float), np.atleast_3d(b).astype(float)
    level, pair = luminance(a.mean(), b.mean()), [a.ravel(), b.ravel()]
    if min(a.shape[:2]) >= 11:
        wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
        ssim = metrics.structural_similarity(a, b, data_range=255, channel_axis=2, **wang)
    else:
        ssim = level * (2 * np.cov(pair, ddof=0)[0, 1] + C2) / (a.var() + b.var() + C2)
    (var_a, cov), (_, var_b) = np.cov(pair, ddof=min(a.size - 1, 1))
    contrast = (2 * np.sqrt(var_a * var_b) + C2) / (var_a + var_b + C2)
    structure = (cov + C2 / 2) / (np.sqrt(var_a * var_b) + C2 / 2)
    return (
        np.abs(a - b).mean(),
        np.sqrt(metrics.mean_squared_error(a, b)),
        metrics.peak_signal_noise_ratio(a, b, data_range=255) if (a != b).any() else math.inf,
        ssim,
        level * contrast * np.sign(structure) * abs(structure) ** 0.1,
    )


def everywhere(a, b, backends=BACKENDS, **keywords):
    """The twin's figures, after checking that every backend gives the very same."""
    expected = gl.compare(a, b, backend="numpy")
    for backend in backends:
        for at_end in (False, True)[: 1 + (backend == "cpu")]:
            images = fenced(a, at_end), fenced(b, at_end)
            assert gl.compare(*images, backend=backend, **keywords) == expected, backend
    return expected


@pytest.mark.parametrize("name", ["camera", "coffee"])
@pytest.mark.parametrize("change", [gl.dct, np.invert, np.flipud, lambda image: image // 2])
def test_photographs_agree_with_scikit_image(name, change):
    a, b = photograph(name), change(photograph(name))
    assert everywhere(a, b, ["cpu"], workers=3) == pytest.approx(definition(a, b), abs=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_batches_give_a_record_for_each_pair(channels):
    a = hard_pictures(23, 130, 3)[..., [0, 1, 2, 1][:channels]]
    b = np.roll(a, 1, axis=2) // 8 * 7
    records = everywhere(a, b)
    assert len(records) == 3
    for record, *pair in zip(records, a, b, strict=True):
        assert record == pytest.approx(definition(*pair), abs=1e-4)


def test_known_values():
    assert everywhere(np.uint8([[0]]), np.uint8([[16]])).psnr == pytest.approx(24.048, abs=5e-4)
    for shape in [(11, 11), (10, 11), (3, 40), (1, 1)]:
        record = everywhere(np.zeros(shape, np.uint8), np.full(shape, 5, np.uint8))
        assert (record.mad, record.rmse) == (5, 5)
        assert (record.ssim, record.global_ssim) == pytest.approx((0.2064, 0.2064), abs=5e-5)


@pytest.mark.parametrize("shape", [(1, 1), (5, 6), (30, 41, 3)])
def test_equal_images(shape):
    assert everywhere(noise(*shape), noise(*shape)) == gl.Comparison(0, 0, math.inf, 1, 1)


def test_every_pair_of_flat_levels_is_within_the_tolerance():
    """Here a variance is the difference of two large and equal numbers."""
    levels = np.stack(np.triu_indices(256)).astype(np.uint8)
    a, b = np.broadcast_to(levels.reshape(2, -1, 1, 1, 1), (*levels.shape, 11, 11, 1))
    ssim = [record.ssim for record in gl.compare(a, b)]
    np.testing.assert_allclose(ssim, luminance(*levels.astype(float)), rtol=0, atol=1e-4)


def test_sums_of_a_large_white_image_do_not_overflow():
    white = np.full((5, 400_000), 255, np.uint8)
    record = everywhere(white, ~white, threads=32, blocks=1)
    assert record == pytest.approx((255, 255, 0, *[luminance(255, 0)] * 2))


@pytest.mark.parametrize("threads", [1, 37, (3, 5), (32, 8), 1024])
@pytest.mark.parametrize("blocks", [1, None])
def test_any_block_shape_gives_the_same_figures(threads, blocks):
    everywhere(noise(2, 17, 129, 1), noise(2, 17, 129, 1, seed=1), threads=threads, blocks=blocks)


def test_views_give_what_copies_give(backend):
    a, b = noise(30, 40, 4)[::-1, 3:33, :3], noise(30, 30, 3, seed=1).transpose(1, 0, 2)
    assert gl.compare(a, b, backend=backend) == gl.compare(a.copy(), b.copy())


def test_cupy_arrays_at_any_stride_and_alignment(cupy):
    a, b = noise(21, 37), noise(20, 37, seed=1)
    on_gpu = cupy.asarray(a)[1:], cupy.asarray(b)
    expected = gl.compare(a[1:], b, backend="numpy")
    assert gl.compare(*on_gpu) == expected
    assert gl.compare(on_gpu[0].T, on_gpu[1].T) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(TypeError, match="Only one of a and b is on the GPU"):
        gl.compare(on_gpu[0], b)


@pytest.mark.parametrize(
    ("b", "keywords", "error", "words"),
    [
        (noise(6, 5), {}, ValueError, "differ in size, 6x5 and 5x6"),
        (noise(5, 6, 3), {}, ValueError, "1 and 3 channels"),
        (noise(2, 5, 6, 1), {}, ValueError, "two batches of one length"),
        (noise(5, 6) / 255, {}, TypeError, "b must be uint8"),
        ([[1]], {}, TypeError, "b must be a NumPy or CuPy array"),
        (dask.array.from_array(noise(5, 6)), {}, TypeError, r"b\.compute\(\)"),
        (noise(5, 6), {"out": noise(5, 6)}, TypeError, "out"),
        (noise(5, 6), {"threads": (33, 32)}, ValueError, "1024"),
        (noise(5, 6), {"max_pixels": 29}, gl.LimitError, "29 pixels"),
    ],
)
def test_bad_arguments_are_refused(b, keywords, error, words):
    with pytest.raises(error, match=words):
        gl.compare(noise(5, 6), b, **keywords)


@given(st.integers(1, 40), st.integers(1, 140), st.integers(1, 4), st.integers(1, 256))
def test_any_size_is_right_and_symmetric(height, width, channels, step):
    a = noise(height, width, channels, seed=step)
    b = (a.astype(int) // step * step).astype(np.uint8)
    record = everywhere(a, b)
    assert record == pytest.approx(definition(a, b), abs=1e-4)
    assert gl.compare(b, a) == record


def test_images_too_large_for_the_card_are_compared_in_pieces(double):
    a, b = noise(2, 75, 400, 1), noise(2, 75, 400, 1, seed=1)
    double.memory = 30_000
    assert gl.compare(a, b, backend="cuda") == gl.compare(a, b, backend="numpy")
    double.memory = 4_000
    with pytest.raises(gl.LimitError, match="too little free memory"):
        gl.compare(a, b, backend="cuda")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, shape, level in [("0", (11, 11), 0), ("5", (11, 11), 5), ("rgb", (11, 11, 3), 5)]:
        gl.write(f"{name}.png", np.full(shape, level, np.uint8))
    gl.write("small.png", noise(4, 9))
    gl.write("opaque.png", np.full((11, 11, 2), (5, 255), np.uint8))
    gl.write("faint.png", np.full((11, 11, 2), 5, np.uint8))


def test_an_opaque_alpha_in_one_file_is_left_out(files, capsys):
    assert main(["compare", "0.png", "opaque.png", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mad"] == 5


def test_the_command_prints_the_figures(files, capsys, backend):
    assert main(["compare", "0.png", "5.png", "--backend", backend, "--threads", "64"]) == 0
    expected = "MAD 5.0000 RMSE 5.0000 PSNR 34.151 dB SSIM 0.2064 Global SSIM 0.2064"
    expected += " Max error 5 Wrong pixels 121, all over the image"
    assert capsys.readouterr().out.split() == expected.split()


def test_the_json_of_equal_images_is_valid(files, capsys):
    assert main(["compare", "rgb.png", "5.png", "--gray", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    same = {"wrong_pixels": 0, "max_error": 0, "where": None}
    assert figures == {"mad": 0, "rmse": 0, "psnr": None, "ssim": 1, "global_ssim": 1} | same


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("small.png", "11x11 and 9x4"),
        ("rgb.png", "--gray"),
        ("no.png", "no.png"),
        ("faint.png", "alpha"),
    ],
)
def test_the_command_fails_in_one_line(files, capsys, other, words):
    assert main(["compare", "0.png", other]) != 0
    out, error = capsys.readouterr()
    assert not out
    assert error.count("\n") == 1
    assert words in error
