"""compare in 16 bits and floats, with a range, no-data and bands."""

import json
import math

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import metrics

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import BACKENDS, GPU_BACKENDS, fenced, fenced_scratch, noise, photograph
from tests.ops.any_type import Kind

WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
RANGES = {"uint16": 65535, "int16": 65535, "float32": 1}


def everywhere(a, b, *args, backends=BACKENDS, **keywords):
    expected = gl.compare(a, b, *args, backend="numpy", **keywords)
    for backend in backends:
        with fenced_scratch(at_end=True):
            found = gl.compare(fenced(a, True), fenced(b, True), *args, backend=backend, **keywords)
        assert repr(found) == repr(expected), backend
    return expected


def of_samples(a, b, data_range):
    """All figures but the windows' SSIM."""
    a, b = a.astype(float).ravel(), b.astype(float).ravel()
    c1, c2, rmse = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2, np.mean((a - b) ** 2) ** 0.5
    (var_a, cov), (_, var_b) = np.cov(a, b, ddof=min(a.size - 1, 1))
    luminance = (2 * a.mean() * b.mean() + c1) / (a.mean() ** 2 + b.mean() ** 2 + c1)
    contrast = (2 * (var_a * var_b) ** 0.5 + c2) / (var_a + var_b + c2)
    structure = (cov + c2 / 2) / ((var_a * var_b) ** 0.5 + c2 / 2)
    return {
        "mad": abs(a - b).mean(),
        "rmse": rmse,
        "psnr": 20 * math.log10(data_range / rmse) if rmse else math.inf,
        "global_ssim": luminance * contrast * np.sign(structure) * abs(structure) ** 0.1,
    }


def assert_has(record, figures):
    assert {name: getattr(record, name) for name in figures} == pytest.approx(figures, 1e-6, 1e-6)


def ssim_map(a, b, data_range):
    pair = (np.atleast_3d(image).astype(float) for image in (a, b))
    _, whole = metrics.structural_similarity(
        *pair, data_range=data_range, channel_axis=2, full=True, **WANG
    )
    return whole[5:-5, 5:-5]


@settings(max_examples=20)
@given(st.sampled_from(list(RANGES)), st.integers(1, 80), st.integers(1, 60), st.integers(1, 7))
def test_any_shape_agrees_with_scikit_image(dtype, height, width, bands):
    a, other = (Kind(dtype).picture(height, width, bands, seed=seed) for seed in (0, 1))
    b = (a * 0.75 + other * 0.2).astype(dtype)
    record = everywhere(a, b, channel_axis=-1)
    assert_has(record, of_samples(a, b, RANGES[dtype]))
    if min(height, width) > 10:
        assert_has(record, {"ssim": ssim_map(a, b, RANGES[dtype]).mean()})


def test_scaling_the_samples_and_the_range_changes_nothing():
    a = photograph()[100:170, 200:350]
    b = gl.dct(a, backend="numpy")
    plain = gl.compare(a, b)
    figures = {name: getattr(plain, name) for name in ("psnr", "ssim", "global_ssim")}
    for scale, data_range in (
        (np.uint16(257), None),
        (np.uint16(16), 4080),
        (1 / np.float32(255), None),
    ):
        record = everywhere(a * scale, b * scale, data_range, workers=3)
        assert {name: getattr(record, name) for name in figures} == pytest.approx(figures, 1e-5)
    assert_has(everywhere(a, b, 100), of_samples(a, b, 100))


def test_faint_detail_on_a_high_floor():
    a, b = (noise(30, 40, seed=seed) // 64 + np.uint16(60000) for seed in (0, 1))
    pair = (image - 60000 for image in (a, b))  # the luminance is all but 1
    x, y = (image.astype(float) for image in pair)

    def mean(values):
        return ndimage.gaussian_filter(values, 1.5, truncate=3.5)[5:-5, 5:-5]

    spread = mean(x * x) - mean(x) ** 2 + mean(y * y) - mean(y) ** 2
    ssim = (2 * (mean(x * y) - mean(x) * mean(y)) + 0.09) / (spread + 0.09)
    assert everywhere(a, b, 10).ssim == pytest.approx(ssim.mean(), abs=1e-5)


def test_equal_images():
    image = Kind("float32").picture(20, 30)
    assert everywhere(image, image)[:5] == pytest.approx((0, 0, math.inf, 1, 1))


@pytest.mark.parametrize(
    "kind", [Kind("uint16", 0), Kind("float32", math.nan), Kind("float32", -9999)], ids=str
)
def test_missing_samples_and_their_windows_are_left_out(kind):
    a, b = ((noise(45, 50, 2, seed=seed) + 1.0).astype(kind.dtype) for seed in (0, 1))
    similarity, missing = ssim_map(a, b, 256), np.zeros(a.shape, bool)
    missing[:4, :9, 0] = missing[33, 20, 1] = True
    a[:4, :9, 0] = b[33, 20, 1] = kind.nodata
    whole = ~ndimage.maximum_filter(missing, (11, 11, 1))[5:-5, 5:-5]
    expected = of_samples(a[~missing], b[~missing], 256) | {"ssim": similarity[whole].mean()}
    expected["max_error"] = abs(a[~missing].astype(float) - b[~missing]).max()
    assert_has(everywhere(a, b, 256, nodata=kind.nodata), expected)
    assert_has(gl.compare(np.ma.MaskedArray(a, missing), b, 256), expected)


def test_nan_that_is_not_nodata_spoils_the_figures():
    a = np.ones((12, 12), np.float32)
    assert np.isnan(everywhere(a, np.where(np.eye(12), np.nan, a))[:5]).all()


def test_channels_first_byte_order_and_pillow():
    a, b = (Kind("uint16").picture(2, 6, 13, 14, seed=seed) for seed in (0, 1))
    last = gl.compare(a.transpose(0, 2, 3, 1), b.transpose(0, 2, 3, 1), channel_axis=-1)
    assert everywhere(a, b, channel_axis=1) == last
    assert gl.compare(a[1].astype(">u2"), b[1], channel_axis=0) == last[1]
    assert gl.compare(Image.fromarray(a[0, 0]), b[0, 0]) == gl.compare(a[0, 0], b[0, 0])


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize("threads", [1, 37, (3, 5), 1024])
def test_any_block_shape(backend, threads):
    a, b = (Kind("float32").picture(2, 35, 12, 1, seed=seed) for seed in (0, 1))
    everywhere(a, b, threads=threads, blocks=2, backends=[backend])


@pytest.mark.parametrize(
    ("dtype", "keywords", "error", "words"),
    [
        ("uint8", {}, TypeError, "a is uint16 and b is uint8; scale and convert"),
        ("float64", {}, TypeError, r"use astype\(np.float32\)"),
        ("uint16", {"data_range": 0}, ValueError, "data_range must be"),
        ("uint16", {"nodata": -1}, ValueError, "nodata must be"),
        ("uint16", {"nodata": 3}, ValueError, "No sample is valid"),
        ("uint16", {"border": "wrap"}, ValueError, "takes no border"),
    ],
)
def test_refusals(dtype, keywords, error, words):
    with pytest.raises(error, match=words):
        gl.compare(np.full((4, 4), 3, np.uint16), np.ones((4, 4), dtype), **keywords)


def test_the_command_computes_at_the_files_depth(tmp_path, monkeypatch, capsys):
    def figures(*words):
        assert main(["compare", *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    pages = np.full((2, 12, 12), 1000, np.uint16)
    tifffile.imwrite("a.tif", pages, photometric="minisblack")
    pages[0], pages[1], pages[:, 0, 0] = 1001, 1005, 9
    nodata = [(42113, "s", 0, "9", False)]
    tifffile.imwrite("b.tif", pages, photometric="minisblack", extratags=nodata)
    gl.write("c.png", np.full((12, 12), 5, np.uint8))

    assert figures("a.tif", "b.tif")["mad"] == pytest.approx(1 / 257)
    assert figures("a.tif", "b.tif")["psnr"] == pytest.approx(20 * math.log10(65535))
    assert figures("a.tif", "b.tif", "--as-stored")["mad"] == 3
    assert figures("a.tif", "b.tif", "--data-range", "1000")["psnr"] == pytest.approx(60)
    assert figures("a.tif", "b.tif", "--data-range", "1000", "--nodata", "1001")["mad"] == 991
    assert figures("a.tif", "c.png")["mad"] == 1
    assert main(["compare", "a.tif", "b.tif", "--nodata", "-4"]) == 2


def test_images_too_large_for_the_card_are_compared_in_pieces(double):
    a, b = (Kind("uint16").picture(75, 40, seed=seed) for seed in (0, 1))
    double.memory = 70_000
    expected = gl.compare(a, b, backend="numpy")
    assert gl.compare(a, b, backend="cuda") == pytest.approx(expected, rel=1e-10)
