"""Without `--as-stored`: filtered at the file's depth, reduced last, and each loss named."""

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import gpu_lab as gl
from tests.harness import noise, noise_of, photograph
from tests.transfer.files import boxed, same


def test_a_dim_frame_is_stretched_before_it_is_reduced(routed):
    tifffile.imwrite("in.tif", np.uint16([[130, 200, 300, 380]]))
    said = routed("autocontrast in.tif out.png")
    assert np.asarray(Image.open("out.png")).tolist() == [[0, 71, 173, 255]]
    assert "16-bit" in said and "--as-stored" in said


def test_samples_are_rounded_to_8_bits_last(routed):
    tifffile.imwrite("in.tif", image := noise_of("u2", 21, 37, 3))
    routed("box in.tif out.tif --radius 1")
    same(tifffile.imread("out.tif"), np.floor(boxed(image) / 257 + 0.5).astype(np.uint8))


@pytest.mark.parametrize(
    ("row", "expected", "loss"),
    [
        (np.int16([-5, -1, 2570]), [0, 0, 10], "2 negative were clipped to black"),
        (np.float32([0.2, 1, 1.5]), [51, 255, 255], "1 above 1 were clipped to white"),
        (np.float32([4, 300, 900]), [4, 255, 255], "2 above 255 were clipped to white"),
        (np.float64([0.2, np.nan, 1]), [51, 0, 255], "1 NaN became black"),
        (np.uint32([0, 257, 65535]), [0, 1, 255], "scaled to 8 bits"),
    ],
)
def test_what_is_clipped_is_counted(routed, row, expected, loss):
    tifffile.imwrite("in.tif", row[None])
    said = routed("resize in.tif out.tif --size 3x1 --filter nearest")
    assert tifffile.imread("out.tif").tolist() == [expected]
    assert loss in said and "--as-stored" in said and ("scaled" in said) == ("scaled" in loss)


def test_an_8_bit_operation_says_that_it_reduced_first(routed):
    tifffile.imwrite("in.tif", noise(21, 37).astype(np.uint16) * 257)
    assert "before they were filtered" in routed("binarize in.tif out.tif")
    same(tifffile.imread("out.tif"), gl.binarize(noise(21, 37), backend="numpy"))


@pytest.mark.parametrize(
    ("image", "layout", "kept", "loss"),
    [
        (noise(9, 9, 4), {"extrasamples": [0]}, np.s_[..., :3], "4 bands, of which the last 1"),
        (noise(9, 9, 3), {"photometric": 1, "planarconfig": 1}, np.s_[..., 0], "the last 2"),
        (noise(5, 9, 9), {}, 0, "only the first"),
    ],
)
def test_bands_and_pages_that_are_left_out(routed, image, layout, kept, loss):
    tifffile.imwrite("in.tif", image, **layout)
    said = routed("box in.tif out.tif --radius 1")
    same(tifffile.imread("out.tif"), boxed(image[kept]))
    assert loss in said and "--as-stored" in said


def test_an_arrays_depth_pages_and_attributes(gpulab):
    zarr.create_array("in.zarr", data=noise_of("u2", 2, 9, 9, 1), attributes={"unit": "K"})
    said = gpulab("box in.zarr out.zarr")
    assert all(loss in said for loss in ("16-bit", "only the first image", "attributes"))


def test_a_colour_model_becomes_what_read_gives(routed):
    tifffile.imwrite("in.tif", noise(21, 37, 4), photometric="separated")
    routed("box in.tif out.tif --radius 1")
    same(tifffile.imread("out.tif"), boxed(np.asarray(Image.open("in.tif").convert("RGB"))))


@pytest.mark.parametrize("words", ["in/a.jpg a.png", "in . --format png"])
def test_a_thumbnail_decodes_a_jpeg_reduced(gpulab, tmp_path, monkeypatch, words):
    (tmp_path / "in").mkdir()
    Image.fromarray(photograph("coffee")).save("in/a.jpg", quality=95)
    whole = gl.thumbnail(gl.read("in/a.jpg"), 70, backend="numpy")
    sizes, load = set(), Image.Image.load
    monkeypatch.setattr(Image.Image, "load", lambda image: sizes.add(image.size) or load(image))
    gpulab(f"thumbnail {words} --size 70")
    assert (150, 100) in sizes and (600, 400) not in sizes
    assert np.abs(gl.read("a.png") - whole.astype(int)).mean() < 1.5


def test_a_thumbnail_that_is_timed_is_decoded_in_full(gpulab):
    Image.fromarray(noise(40, 40)).save("a.jpg")
    gpulab("thumbnail a.jpg a.png --size 5 --time")
    same(gl.read("a.png"), gl.thumbnail(gl.read("a.jpg"), 5, backend="numpy"))


def test_a_fill_is_given_at_the_files_depth(gpulab):
    tifffile.imwrite("in.tif", np.zeros((1, 1), np.uint16))
    gpulab("box in.tif out.tif --radius 1 --border constant --fill 2313")  # 9 levels of 8 bits
    assert tifffile.imread("out.tif") == 8
    assert "65535" in gpulab("box in.tif out.tif --border constant --fill 70000", status=2)
