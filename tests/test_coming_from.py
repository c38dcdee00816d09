"""Every row of docs/coming-from.md, run as it is written."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageFilter, ImageOps
from scipy import ndimage
from skimage import exposure, filters, metrics, transform

import gpu_lab as gl
from tests.harness import noise, photograph

PAGE = (Path(__file__).parent.parent / "docs/coming-from.md").read_text("utf-8")
BORDERS, CALLS = (
    [[cell.strip(" `") for cell in row.split("|")] for row in re.findall(r"(?m)^\| (`.*)\|$", part)]
    for part in PAGE.partition("## The traps")[2].split("## OpenCV")
)
CALLS = [row for row in CALLS if row[1] != "gpulab"]


def names():
    rgb = photograph("astronaut")[80:128, 170:234].copy()
    grey = rgb[..., 1].copy()
    modules = cv2, ndimage, exposure, filters, metrics, transform, Image, ImageFilter, ImageOps
    return {module.__name__.rpartition(".")[2]: module for module in modules} | {
        "np": np,
        "gl": gl,
        "rgb": rgb,
        "grey": grey,
        "deep": grey * np.uint16(200) + noise(*grey.shape),
        "real": grey / np.float32(255),
        "planes": rgb.transpose(2, 0, 1) / np.float32(255),
        "picture": Image.fromarray(rgb),
        "k": np.float32([[1, 2, 0], [-1, 3, 0], [0, 4, -2]]),
    }


def distance(theirs, ours, inside):
    expected, result = (np.asarray(eval(call, names()), float) for call in (theirs, ours))
    assert result.shape == expected.shape
    return np.abs(result - expected)[np.s_[8:-8, 8:-8] if inside else ...].max()


@pytest.mark.parametrize(("theirs", "ours", "_", "within"), CALLS, ids=[row[0] for row in CALLS])
def test_the_calls_agree_and_the_remedy_is_needed(theirs, ours, _, within):
    allowed, inside = float(within.removesuffix(" inside")), within.endswith("inside")
    assert distance(theirs, ours, inside) <= allowed
    naive = re.sub(r', border="\w+"(, fill=1)?|\[::-1(, ::-1)?\]', "", ours)
    assert naive == ours or distance(theirs, naive, inside) > allowed


@pytest.mark.parametrize("row", BORDERS, ids=lambda row: row[1])
def test_the_names_of_the_borders(row):
    beyond, border, in_opencv, in_numpy = (cell.strip('"') for cell in row[:4])
    line = np.uint8([[1, 2, 3, 4]])
    expected = ["0abcd".index(letter) for letter in beyond.split()]
    three_on = [[0, 0, 0, 0, 0, 0, 1]]
    assert_array_equal(gl.convolve(line, three_on, border=border)[0, 1:], expected)
    assert_array_equal(ndimage.correlate(line, three_on, mode=border)[0, 1:], expected)
    assert_array_equal(
        cv2.copyMakeBorder(line, 0, 0, 0, 3, getattr(cv2, in_opencv))[0, 4:], expected
    )
    assert_array_equal(np.pad(line[0], (0, 3), in_numpy)[4:], expected)


def test_gaussian_called_as_opencvs_is_warns():
    image = noise(9, 9)
    with pytest.warns(gl.GpuLabWarning, match="radius of 0 blurs nothing") as caught:
        assert_array_equal(gl.gaussian(image, (5, 5), 0), image)
    assert caught[0].filename == __file__
