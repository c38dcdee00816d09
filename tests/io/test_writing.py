import errno
import sys
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms

import gpu_lab
from gpu_lab._base.errors import ArgumentError, GpuLabWarning, LimitError
from gpu_lab._io import ReadOptions, WriteOptions, load, samples, save
from tests.io.builders import noise, png

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
OTHER_RGB = SRGB.replace("sRGB".encode("utf-16-be"), "Wide".encode("utf-16-be"))


def convert(before, after, gray=False):
    save(after, load(before, ReadOptions(gray)), WriteOptions())


@pytest.mark.parametrize(
    ("extension", "form", "channels"),
    [(e, f, c) for e, f in [("tga", "TGA"), ("PNG", "PNG"), ("Tiff", "TIFF")] for c in (1, 2, 3, 4)]
    + [(e, f, c) for e, f in [("bmp", "BMP"), ("pnm", "PPM"), ("ppm", "PPM")] for c in (1, 3)],
)
def test_any_view_is_written_as_others_read_it(tmp_path, extension, form, channels):
    image = noise(9, 14, 4).swapaxes(0, 1)[::-2, 1:, :channels]
    image.flags.writeable = False
    path = tmp_path / f"写真 [1] (ü) %s.{extension}"
    gpu_lab.write(path, image)
    with Image.open(path) as file:
        assert file.format == form
        assert_array_equal(file, image.squeeze())
    assert_array_equal(gpu_lab.read(str(path)), image.squeeze())


@pytest.mark.parametrize("extension", ["tga", "ppm", "png", "bmp", "tif"])
def test_image_of_several_bands(tmp_path, extension):
    image = noise(1100, 250, 3)
    gpu_lab.write(tmp_path / f"a.{extension}", image)
    assert_array_equal(gpu_lab.read(tmp_path / f"a.{extension}"), image)


@pytest.mark.parametrize("extension", ["bmp", "ppm", "jpg"])
@pytest.mark.parametrize(("channels", "shape"), [(2, (2, 2)), (4, (2, 2, 3))])
def test_lost_alpha_is_reported(tmp_path, extension, channels, shape):
    with pytest.warns(GpuLabWarning, match="alpha") as caught:
        gpu_lab.write(tmp_path / f"a.{extension}", np.full((2, 2, channels), 128, np.uint8))
    assert caught[0].filename == __file__
    assert_array_equal(gpu_lab.read(tmp_path / f"a.{extension}"), np.full(shape, 191))  # on white


def test_pbm(tmp_path):
    gpu_lab.write(tmp_path / "a.pbm", np.array([[0, 255, 0]], np.uint8))
    assert (tmp_path / "a.pbm").read_bytes() == b"P4\n3 1\n\xa0"


@pytest.mark.parametrize(("name", "shape"), [("a.pbm", (3, 3)), ("a.pgm", (3, 3, 3))])
def test_narrow_pnm_extension_loses_nothing(tmp_path, name, shape):
    with pytest.warns(GpuLabWarning, match="for a true P"):
        gpu_lab.write(tmp_path / name, noise(*shape))
    assert_array_equal(gpu_lab.read(tmp_path / name), noise(*shape))


@pytest.mark.parametrize(("quality", "first_step"), [(50, 16), (100, 1), (25, 32)])
def test_jpeg_quality(tmp_path, quality, first_step):
    gpu_lab.write(tmp_path / "a.jpeg", noise(8, 8), jpeg_quality=quality)
    with Image.open(tmp_path / "a.jpeg") as file:
        assert file.quantization[0][0] == first_step


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_profile_and_resolution_are_kept_and_orientation_is_not(tmp_path, source, target):
    before, after, exif = tmp_path / f"a.{source}", tmp_path / f"b.{target}", Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (4, 2)).save(before, icc_profile=SRGB, dpi=(300, 150), exif=exif)
    gpu_lab.write(after, gpu_lab.read(before), like=before)
    with Image.open(after) as file:
        assert (file.size, file.info["icc_profile"]) == ((2, 4), SRGB)
        assert tuple(map(float, file.info["dpi"])) == pytest.approx((150, 300), abs=0.02)
        assert 0x0112 not in file.getexif()


def test_bmp_resolution(tmp_path):
    Image.new("L", (1, 1)).save(tmp_path / "a.bmp", dpi=(254, 127))
    convert(tmp_path / "a.bmp", tmp_path / "b.bmp")
    with Image.open(tmp_path / "b.bmp") as file:
        assert file.info["dpi"] == pytest.approx((254, 127), abs=0.02)


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
def test_no_resolution_is_made_up(tmp_path, source):
    exif = Image.Exif()
    exif[0x0112] = 1
    Image.new("L", (1, 1)).save(tmp_path / f"a.{source}", exif=exif)
    assert load(tmp_path / f"a.{source}", ReadOptions()).metadata.dpi is None


def test_png_gamma_is_kept(tmp_path):
    (tmp_path / "a.png").write_bytes(
        png(noise(1, 1), 8, 0, chunks=[(b"gAMA", (50000).to_bytes(4))])
    )
    convert(tmp_path / "a.png", tmp_path / "b.png")
    with Image.open(tmp_path / "b.png") as file:
        assert file.info["gamma"] == 0.5


@pytest.mark.parametrize(
    ("mode", "profile", "gray"),
    [("RGB", SRGB, True), ("CMYK", SRGB[:16] + b"CMYK" + SRGB[20:], False)],
    ids=["made grey", "cmyk"],
)
def test_profile_that_no_longer_applies_is_dropped(tmp_path, mode, profile, gray):
    Image.new(mode, (2, 2)).save(tmp_path / "a.tif", icc_profile=profile)
    with pytest.warns(GpuLabWarning, match="damaged CMYK") if mode == "CMYK" else nullcontext():
        convert(tmp_path / "a.tif", tmp_path / "b.png", gray=gray)
    with Image.open(tmp_path / "b.png") as file:
        assert "icc_profile" not in file.info


def test_lost_profile_is_reported_unless_it_is_srgb(tmp_path):
    for name, profile in [("srgb.png", SRGB), ("wide.png", OTHER_RGB)]:
        Image.new("RGB", (1, 1)).save(tmp_path / name, icc_profile=profile)
    convert(tmp_path / "srgb.png", tmp_path / "a.tga")
    with pytest.warns(GpuLabWarning, match="colour profile"):
        convert(tmp_path / "wide.png", tmp_path / "a.tga")


@pytest.mark.parametrize(
    ("name", "image", "options", "error", "cause"),
    [
        ("a.xyz", noise(1, 1), {}, ArgumentError, r"unknown extension \.xyz"),
        ("a", noise(1, 1), {}, ArgumentError, "no extension"),
        ("", noise(1, 1), {}, ArgumentError, "is a folder"),
        ("absent/a.png", noise(1, 1), {}, FileNotFoundError, "No such folder"),
        ("a.png", np.zeros((1, 1)), {}, TypeError, "float64"),
        ("a.png", [[1]], {}, TypeError, "list"),
        ("a.png", noise(1, 1, 5), {}, ArgumentError, "shape"),
        ("a.png", noise(0, 1), {}, ArgumentError, "shape"),
        ("a.png", noise(1, 1, 1, 1), {}, ArgumentError, "shape"),
        ("a.jpg", noise(1, 1), {"jpeg_quality": 0}, ArgumentError, "jpeg_quality"),
        ("a.jpg", noise(1, 1), {"jpeg_quality": 0.9}, TypeError, "jpeg_quality"),
        ("a.tga", noise(70000, 1), {}, LimitError, "65535"),
        ("a.jpg", noise(1, 70000), {}, LimitError, "65500"),
    ],
)
def test_refusals_leave_nothing(tmp_path, name, image, options, error, cause):
    with pytest.raises(error, match=cause):
        gpu_lab.write(tmp_path / name, image, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to set")
@pytest.mark.parametrize("extension", ["tga", "bmp", "png", "jpg", "tif", "ppm"])
@pytest.mark.parametrize("short_by", [1, 5000])
def test_full_disk_keeps_the_old_file(tmp_path, extension, short_by):
    import resource

    path, image = tmp_path / f"a.{extension}", noise(99, 99, 3)
    gpu_lab.write(path, image)
    room = path.stat().st_size - short_by
    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError) as caught:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            gpu_lab.write(path, image)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_interrupt_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(pixels):  # after the header is written
        raise KeyboardInterrupt

    path = tmp_path / "a.tga"
    path.write_bytes(b"old")
    monkeypatch.setattr(samples, "bands", interrupted)
    with pytest.raises(KeyboardInterrupt):
        gpu_lab.write(path, noise(1, 1))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_cupy_array(tmp_path, cupy):
    gpu_lab.write(tmp_path / "a.tga", cupy.asarray(noise(3, 4, 3)))
    assert_array_equal(gpu_lab.read(tmp_path / "a.tga"), noise(3, 4, 3))
