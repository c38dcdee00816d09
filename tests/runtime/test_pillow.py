"""A Pillow image in, and a Pillow image out."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import gpu_lab as gl
from tests.harness import noise, noise_of


def picture(mode):
    size = len(Image.new(mode, (12, 8)).tobytes())
    if mode == "F":
        return Image.fromarray(noise_of("float32", 8, 12))
    image = Image.frombytes(mode, (12, 8), noise(size).tobytes())
    if mode in ("P", "PA"):
        image.putpalette(noise(768, seed=1).tobytes())
    return image


@pytest.mark.parametrize(
    "mode", ["L", "LA", "RGB", "RGBA", "RGBX", "RGBa", "CMYK", "YCbCr", "HSV", "I;16", "F"]
)
def test_the_mode_stays_and_only_alpha_is_alpha(mode):
    image = picture(mode)
    result = gl.box(image, 1)
    assert result.mode == mode
    expected = gl.box(np.asarray(image), 1, alpha=mode in ("LA", "RGBA"))
    assert_array_equal(np.asarray(result), expected, strict=True)


def test_lab_is_averaged_across_its_neutral_point():
    bands = [Image.fromarray(np.uint8([[120, 136, 128]]))] * 3
    result = gl.box(Image.merge("LAB", bands), 1)
    assert result.mode == "LAB"
    assert [np.asarray(band)[0, 1] for band in result.split()] == [128] * 3


@pytest.mark.parametrize(("mode", "shown"), [("1", "L"), ("P", "RGB"), ("PA", "RGBA")])
def test_bits_and_palettes_are_filtered_as_what_they_show(mode, shown):
    assert gl.box(picture(mode)) == gl.box(picture(mode).convert(shown))


def test_a_transparent_colour_becomes_alpha():
    image = picture("P")
    image.info["transparency"] = image.getpixel((3, 3))
    assert gl.box(image) == gl.box(image.convert("RGBA"))


@pytest.mark.parametrize("mode", ["1", "P", "PA", "I", "I;16B", "CMYK"])
def test_nearest_keeps_the_numbers_and_the_palette(mode):
    image = picture(mode)
    result, expected = gl.nearest(image, (24, 16)), image.resize((24, 16), Image.Resampling.NEAREST)
    assert (result.mode[:4], result.getpalette()) == (mode[:4], image.getpalette())
    assert_array_equal(np.asarray(result), np.asarray(expected))


@pytest.mark.parametrize(("mode", "made"), [("RGB", "L"), ("RGBA", "LA"), ("CMYK", "L")])
def test_info_is_kept_but_not_a_profile_for_other_colours(mode, made):
    image = picture(mode)
    image.info = {"dpi": (300, 300), "icc_profile": b"profile"}
    assert gl.sharpen(image).info == image.info
    result = gl.binarize(image)
    assert (result.mode, result.info) == (made, {"dpi": (300, 300)})


def test_a_fill_is_a_value_of_the_images_own_type():
    result = gl.box(Image.new("I;16", (1, 1)), 1, border="constant", fill=900)
    assert result.getpixel((0, 0)) == 800


def test_compare_takes_them_too():
    image = picture("RGB")
    assert gl.compare(image, gl.box(image)) == gl.compare(
        np.asarray(image), gl.box(np.asarray(image))
    )


def test_refusals():
    with pytest.raises(TypeError, match=r"mode I\); use convert"):
        gl.box(picture("I"))
    with pytest.raises(gl.ArgumentError, match="Pillow image; leave them out"):
        gl.box(picture("L"), out=noise(8, 12))
    with pytest.raises(gl.ArgumentError, match="empty"):
        gl.box(Image.new("L", (0, 3)))
