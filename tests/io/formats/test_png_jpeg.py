import inspect
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw, ImageOps

import gpu_lab
from gpu_lab._base.errors import GpuLabWarning
from tests.io.builders import noise, png, scaled


def saved(image, form, **options):
    file = io.BytesIO()
    image.save(file, form, **options)
    return file.getvalue()


def test_sixteen_bit_grey(read_bytes):
    with pytest.warns(GpuLabWarning, match="16-bit"):
        image = read_bytes(png(np.array([[0, 256, 32768, 65535]]), 16, 0))
    assert image.tolist() == [[0, 1, 128, 255]]


@pytest.mark.parametrize(("kind", "channels"), [(2, 3), (4, 2), (6, 4)])
def test_sixteen_bits_are_divided_not_shifted(read_bytes, kind, channels):
    values = noise(6, 7, channels, top=65535)
    with pytest.warns(GpuLabWarning, match="16-bit"):
        assert_array_equal(read_bytes(png(values, 16, kind)), scaled(values, 65535))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3), (9, 1), (13, 11)])
@pytest.mark.parametrize("brightness", [0, 1])
def test_interlaced_even_when_black(read_bytes, shape, brightness):
    values = noise(*shape, top=3) * brightness
    assert_array_equal(read_bytes(png(values, 2, 0, interlaced=True)), values * 85)


@pytest.mark.filterwarnings("ignore:.*16-bit")
@pytest.mark.parametrize(
    ("depth", "kind"), [(1, 0), (2, 0), (4, 0), (8, 0), (16, 0), (8, 2), (16, 2)]
)
def test_colour_key_is_matched_at_full_depth(read_bytes, recwarn, depth, kind):
    white = 2**depth - 1
    values = np.full((1, 2, kind + 1), white // 3 | 1)
    values[0, 1, -1] ^= 1
    data = png(values, depth, kind, chunks=[(b"tRNS", values[0, 0].astype(">u2").tobytes())])
    assert_array_equal(read_bytes(data), np.dstack([scaled(values, white), [[0, 255]]]))


@pytest.mark.parametrize(("alphas", "expected"), [(b"\x80", [128, 255]), (b"\xff\0", [255, 0])])
def test_palette_with_alpha(read_bytes, alphas, expected):
    chunks = [(b"PLTE", bytes([1, 2, 3, 4, 5, 6])), (b"tRNS", alphas)]
    image = read_bytes(png(np.array([[0, 1]]), 2, 3, chunks=chunks))
    assert image.tolist() == [[[1, 2, 3, expected[0]], [4, 5, 6, expected[1]]]]


@pytest.mark.parametrize("form", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(read_bytes, form, orientation):
    stored, exif = Image.fromarray(noise(5, 8, 3)), Image.Exif()
    decoded = Image.open(io.BytesIO(saved(stored, form))).convert("RGB")
    exif[0x0112] = decoded.getexif()[0x0112] = orientation
    expected = ImageOps.exif_transpose(decoded)
    assert expected.size == ((8, 5) if orientation < 5 else (5, 8))
    assert_array_equal(read_bytes(saved(stored, form, exif=exif)), expected)


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
def test_damaged_exif_is_ignored(read_bytes):
    data = saved(Image.new("L", (3, 2), 9), "JPEG", exif=b"Exif\0\0nonsense here", quality=100)
    assert read_bytes(data).tolist() == [[9, 9, 9]] * 2


@pytest.mark.parametrize("form", ["JPEG", "TIFF"])
def test_cmyk_becomes_rgb(read_bytes, form):
    image = read_bytes(saved(Image.new("CMYK", (8, 8), (255, 0, 102, 51)), form))
    assert_allclose(image[3, 3].astype(int), [0, 204, 122], atol=1)


@pytest.mark.parametrize("form", ["PNG", "TIFF", "GIF", "WEBP", "MPO"])
def test_only_the_first_frame_is_used(read_bytes, form):
    first, second = (Image.new("L", (8, 8), level) for level in (40, 200))
    data = saved(first, form, save_all=True, append_images=[second], lossless=True)
    with pytest.warns(GpuLabWarning, match="only the first frame"):
        assert (np.atleast_3d(read_bytes(data))[..., 0] == 40).all()


@pytest.mark.parametrize("mode", ["1", "L", "LA", "RGB", "RGBA"])
def test_gray_is_pillows(read_bytes, mode):
    image = Image.fromarray(noise(600, 500, 4)).convert(mode)
    expected = image.convert("LA" if "A" in mode else "L")
    assert_array_equal(read_bytes(saved(image, "PNG", compress_level=0), gray=True), expected)


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("PNG", {}),
        ("JPEG", {}),
        ("TIFF", {"compression": "tiff_lzw"}),
        ("TIFF", {"compression": "jpeg"}),
    ],
)
def test_pillows_own_limit_does_not_apply(tmp_path, monkeypatch, form, options):
    Image.new("L", (40, 30), 128).save(tmp_path / "a", form, **options)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert_array_equal(gpu_lab.read(tmp_path / "a"), np.full((30, 40), 128))


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("size", [9, 16, 40])
def test_a_png_of_text_is_about_as_small_as_pillow_s(mode, size):
    page, ours, theirs = Image.new(mode, (1240, 1754), "white"), io.BytesIO(), io.BytesIO()
    text = "\n".join(inspect.getdoc(gpu_lab.write).splitlines() * (60 // size))
    ImageDraw.Draw(page).multiline_text((80, 80), text, "black", font_size=size)
    gpu_lab.write(ours, np.asarray(page), format="png")
    page.save(theirs, "PNG")
    assert ours.tell() <= 1.25 * theirs.tell()
