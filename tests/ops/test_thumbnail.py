from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps, JpegImagePlugin

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import everywhere, noise

COFFEE = Path(__file__).parents[2] / "samples" / "coffee.png"


@pytest.mark.parametrize(
    ("size", "box", "crop", "result"),
    [
        ((400, 600), 256, False, (171, 256)),
        ((600, 400), 256, False, (256, 171)),
        ((90, 60), 256, False, (90, 60)),
        ((400, 600), (256, None), False, (256, 384)),
        ((600, 400), (100, 50), False, (75, 50)),
        ((600, 1), 20, False, (20, 1)),
        ((600, 400), 256, True, (256, 256)),
        ((600, 60), 256, True, (256, 60)),
    ],
)
def test_fits_the_box(size, box, crop, result):
    assert gl.thumbnail(noise(*size[::-1]), box, crop).shape == result[::-1]


@given(st.integers(1, 90), st.integers(1, 90), st.integers(1, 60))
def test_is_a_lanczos_resize_that_never_enlarges(height, width, box):
    image = noise(height, width)
    small = gl.thumbnail(image, box)
    assert max(small.shape) == min(box, max(height, width))
    assert np.array_equal(small, gl.resize(image, small.shape[::-1]))


def test_crop_keeps_the_middle():
    image = noise(40, 80, 3)
    assert np.array_equal(
        everywhere(gl.thumbnail, image, 20, True), gl.resize(image, (40, 20))[:, 10:30]
    )


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("words", ["in/a.jpg a.png", "in/a.jpg --to . --format png"])
def test_a_reduced_decode_is_close_to_a_full_one(orientation, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    exif = Image.Exif()
    exif[274] = orientation
    Image.open(COFFEE).resize((1203, 805)).save("in/a.jpg", quality=92, exif=exif)
    drafts, draft = [], JpegImagePlugin.JpegImageFile.draft
    monkeypatch.setattr(
        JpegImagePlugin.JpegImageFile, "draft", lambda *a: drafts.append(draft(*a) and a[0].size)
    )
    assert main(["thumbnail", *words.split(), "--size=128"]) == 0
    assert drafts == [(301, 202)]
    result = gl.read("a.png")
    whole = ImageOps.exif_transpose(Image.open("in/a.jpg"))
    expected = np.asarray(whole.resize(result.shape[1::-1], Image.Resampling.LANCZOS), float)
    assert 10 * np.log10(255**2 / np.mean((expected - result) ** 2)) >= 40
