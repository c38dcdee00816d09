"""Restoring and fitting in 16 bits, in floats and with no-data."""

import json

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from skimage.color import lab2rgb, rgb2lab

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import GPU_BACKENDS, everywhere, noise, photograph
from tests.ops.any_type import Kind
from tests.ops.restore.scenes import gain, grey, lopsided, recursion

FITTED = gl.fit_restore(sigma=1.5)
SOME = [Kind("uint16"), Kind("int16", -9999), Kind("float32")]


def restore(image, filter=FITTED, **keywords):
    within = 2e-6 * np.abs(image[np.isfinite(image)]).max() if image.dtype.kind == "f" else 1
    return everywhere(gl.restore, image, filter, within=within, **keywords)


def assert_is(result, definition):
    if result.dtype.kind == "f":
        return assert_allclose(result, definition, rtol=1e-6, atol=1e-7 * abs(definition).max())
    limits = np.iinfo(result.dtype)
    assert abs(result - definition.clip(limits.min, limits.max)).max() <= 0.51


@settings(max_examples=10)
@given(st.sampled_from(SOME), st.integers(1, 20), st.integers(1, 40), st.sampled_from([1, 2, 5]))
def test_each_band_follows_the_recursion(kind, height, width, bands):
    image = (kind._replace(nodata=None).picture(height, width, bands) / 16).astype(kind.dtype)
    result = restore(image, alpha=False)
    assert_is(result[..., -1], recursion(image[..., -1], FITTED, margin=150))


def test_any_filter_and_the_smallest_floats():
    image = noise(14, 19) * np.float32(1e-30)
    assert_is(restore(image, lopsided()), recursion(image, lopsided(), margin=150))


@pytest.mark.filterwarnings("ignore:Conversion from CIE-LAB")
@pytest.mark.parametrize(("dtype", "white"), [("uint16", 65535), ("float32", 1)])
def test_colour_is_filtered_on_l_alone(dtype, white):
    soft = gaussian_filter(photograph("astronaut")[60:90, 170:210] / 320 + 0.1, (1.5, 1.5, 0))
    image = (soft * white).astype(dtype)
    lab = rgb2lab(image / white)
    lab[..., 0] = recursion(lab[..., 0], FITTED, margin=120)
    result = restore(image) / white
    assert abs(result.clip(0, 1) - lab2rgb(lab)).max() < 1e-4  # their matrix has fewer digits
    assert abs(result - soft).max() > 0.05


@pytest.mark.parametrize(
    ("dtype", "hole", "nodata"),
    [("int16", -9999, -9999), ("float32", np.nan, None), ("float32", np.inf, None)],
)
def test_a_missing_neighbour_has_the_centres_value(dtype, hole, nodata):
    image = (noise(12, 15) + 500.0).astype(dtype)
    absent = noise(12, 15, seed=1) < 40
    image[absent] = hole
    result = restore(image, nodata=nodata)
    assert_array_equal(result[absent], image[absent])
    for y, x in np.argwhere(~absent)[::40]:
        filled = recursion(np.where(absent, image[y, x], image), FITTED, margin=100)
        assert_is(result[y, x], filled[y, x])


def test_a_colour_pixel_with_a_missing_sample_is_left_alone():
    image = np.full((9, 11, 3), (0.2, 0.5, 0.7), np.float32)
    image[4, 5] = 1, np.nan, 0
    assert_allclose(restore(image), image, atol=1e-6)


def test_tiles_and_chunks_hardly_ever_round_another_way():
    image = (Kind("uint16").picture(300, 310) / 64 + 30000).astype(np.uint16)
    expected = gl.restore(image, FITTED, backend="numpy").astype(int)
    lazy = gl.restore(da.from_array(image, 160), FITTED, backend="cpu")
    for result in (
        lazy.compute(scheduler="sync"),
        gl.restore(image, FITTED, backend="cpu", workers=5),
    ):
        assert abs(result - expected).max() <= 1
        assert (result != expected).mean() < 1e-4


@pytest.mark.parametrize("backend", GPU_BACKENDS)
@pytest.mark.parametrize("threads", [7, (3, 21), 1024])
def test_any_block_shape(backend, threads):
    restore(Kind("uint16").picture(2, 7, 71, 1), threads=threads, blocks=2, backends=[backend])


SHARP = grey("camera")[60:260, 150:350]
SOFT = gaussian_filter(SHARP.astype(float), 2.4, mode="nearest")
DEEPENED = {
    "12 bits in 16": lambda image: (image * 16.0).round().astype(np.uint16),
    "below zero": lambda image: (image * 9.0 - 3000).round().astype(np.int16),
    "tiny floats": lambda image: (image * 1e-9).astype(np.float32),
}


@pytest.mark.parametrize("deepen", DEEPENED.values(), ids=DEEPENED)
def test_a_fit_in_any_type_and_scale_serves_as_well(deepen):
    plain = gl.fit_restore([(SOFT.round().astype(np.uint8), SHARP)])
    deep = gl.fit_restore([(deepen(SOFT), deepen(SHARP))])
    assert gain(deep, SHARP) > gain(plain, SHARP) - 0.3 > 2


def test_a_deep_photograph_of_an_8_bit_chart():
    assert gain(gl.fit_restore([((SOFT * 257).astype(np.uint16), SHARP)]), SHARP) > 2


def test_edges_of_a_dim_image():
    soft = gaussian_filter(grey("camera").astype(float), 2.4, mode="nearest")
    edges = [(170, 198, 12, 12), (318, 227, 12, 12), (48, 168, 12, 12), (121, 118, 12, 12)]
    assert gain(gl.fit_restore(image=(soft * 4).astype(np.uint16), edges=edges), SHARP) > 2


def test_examples_with_holes_are_refused():
    holed = SOFT.astype(np.float32)
    holed[5, 5] = np.nan
    for image in holed, np.ma.masked_less(SHARP, 10):
        with pytest.raises(ValueError, match="Pair 1 has missing samples"):
            gl.fit_restore([(image, SHARP)])
        with pytest.raises(ValueError, match="0,0,200x200 has missing samples"):
            gl.fit_restore(image=image, edges=[(0, 0, 200, 200)])


def test_the_commands_work_at_the_files_depth(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    soft, sharp = (DEEPENED["12 bits in 16"](image) for image in (SOFT, SHARP))
    tifffile.imwrite("soft.tif", soft)
    tifffile.imwrite("sharp.tif", sharp)
    assert main(["fit-restore", "lens.json", "--pair", "soft.tif", "sharp.tif", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["psnr_after"] > printed["psnr_before"] + 2
    assert main(["restore", "soft.tif", "out.tif", "--filter", "lens.json", "--as-stored"]) == 0
    before, after = (
        np.std(each - sharp.astype(float)) for each in (soft, tifffile.imread("out.tif"))
    )
    assert after < 0.8 * before
