"""A viewer shows the same colours before and after."""

import io
import itertools
import struct

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

import gpu_lab as gl
from gpu_lab._cli import main

SRGB = ImageCms.createProfile("sRGB")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def halve(source, target, *flags):
    assert main(["resize", source, target, "--size=50%", "--backend=numpy", *flags]) == 0


def printer_profile():
    """Version 2, with one 8-bit table from the corners of CMYK to Lab. Its inks are dull."""
    inks = np.array([[-40, -35, -45], [-45, 65, 0], [-10, -5, 85], [-85, 0, 0]])
    lab = np.array(list(itertools.product((0, 1), repeat=4))) @ inks + [100, 0, 0]
    grid = (lab * [2.55, 1, 1] + [0, 128, 128]).clip(0, 255).astype(np.uint8).tobytes()
    ramp, matrix = bytes(range(256)), (np.eye(3) * 65536).astype(">i4").tobytes()
    table = b"mft1\0\0\0\0\4\3\2\0" + matrix + 4 * ramp + grid + 3 * ramp
    d50 = struct.pack(">3i", 63190, 65536, 54061)
    header = struct.pack(
        ">I4xI12s12x4s28x12s48x", 144 + len(table), 0x02100000, b"prtrCMYKLab ", b"acsp", d50
    )
    return header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


def test_cmyk_goes_through_its_profile():
    Image.new("CMYK", (16, 16), (255, 0, 0, 0)).save("in.jpg", icc_profile=printer_profile())
    with Image.open("in.jpg") as cyan:
        expected = ImageCms.profileToProfile(cyan, io.BytesIO(printer_profile()), SRGB, 0, "RGB")
    halve("in.jpg", "out.png")
    assert expected.getpixel((0, 0))[1] < 200
    assert np.array_equal(gl.read("out.png"), np.asarray(expected)[:8, :8])


def test_cmyk_with_a_damaged_profile_gets_the_plain_formula():
    Image.new("CMYK", (8, 8), (255, 0, 0, 0)).save("in.jpg", icc_profile=printer_profile()[:200])
    with pytest.warns(gl.GpuLabWarning, match="profile"):
        assert gl.read("in.jpg")[0, 0].tolist() == [0, 255, 255]


@pytest.mark.parametrize("metadata", ["public", "all", "none"])
@pytest.mark.parametrize("format", ["jpg", "png", "tif", "webp", "avif"])
def test_adobe_rgb_that_only_exif_names_stays_adobe_rgb(format, metadata):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif).update({ExifTags.Base.ColorSpace: 0xFFFF, 40965: {1: "R03"}})
    Image.new("RGB", (16, 16), (60, 160, 60)).save("in.jpg", exif=exif)
    halve("in.jpg", f"out.{format}", f"--metadata={metadata}")
    with Image.open(f"out.{format}") as result:
        profile = ImageCms.getOpenProfile(io.BytesIO(result.info["icc_profile"])).profile
    # The primaries of Adobe RGB (1998), adapted to D50 as its specification gives them.
    assert profile.red_colorant[0] == pytest.approx((0.60974, 0.31111, 0.01947), abs=1e-3)
    assert profile.green_colorant[0] == pytest.approx((0.20528, 0.62567, 0.06087), abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "behind", "warns"),
    [([], (255, 255, 255), True), (["--background=#336699"], (51, 102, 153), False)],
)
def test_transparency_is_composited_where_the_format_has_none(flags, behind, warns, capsys):
    logo = np.zeros((1, 3, 4), np.uint8)
    logo[..., 3] = 255, 102, 0
    gl.write("logo.png", logo)
    assert main(["box", "logo.png", "out.bmp", "--radius=0", "--backend=numpy", *flags]) == 0
    assert np.array_equal(gl.read("out.bmp")[0], np.round(np.outer([0, 0.6, 1], behind)))
    assert ("without alpha" in capsys.readouterr().err) == warns


def test_a_black_logo_in_a_jpeg_is_black_on_white():
    logo = np.zeros((16, 32, 4), np.uint8)
    logo[:, :16, 3] = 255
    with pytest.warns(gl.GpuLabWarning, match="on white"):
        gl.write("logo.jpg", logo)
    assert np.array_equal(gl.read("logo.jpg"), 255 - logo[..., [3, 3, 3]])
