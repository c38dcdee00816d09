import io
import sys
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image

import gpu_lab as gl
from gpu_lab._cli import main
from gpu_lab._io.formats import heic

PHOTO = gl.read(Path(__file__).parents[3] / "samples" / "coffee.png")[100:164, 200:296]


@pytest.mark.parametrize("format", ["webp", "avif"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_pillow_and_gpulab_read_the_same_from_what_is_written(format, channels):
    colour = PHOTO if channels > 2 else PHOTO[..., :1]
    image = np.dstack([colour, *[PHOTO[::-1, :, :1] | 1] * (channels % 2 == 0)])
    gl.write(file := io.BytesIO(), image, format=format, quality=95)
    result = gl.read(io.BytesIO(file.getvalue()))
    with Image.open(file) as theirs:
        assert theirs.format == format.upper() and np.array_equal(theirs, result)
        given = Image.fromarray(image.squeeze()).convert(theirs.mode)
    assert np.abs(result - np.asarray(given, float)).mean() < 3


@pytest.mark.parametrize("format", ["jpg", "webp", "avif"])
def test_a_lower_quality_is_smaller(format):
    files = io.BytesIO(), io.BytesIO()
    for file, quality in zip(files, (30, 90), strict=True):
        gl.write(file, PHOTO, format=format, quality=quality)
    assert files[0].tell() < 0.6 * files[1].tell()


@pytest.fixture
def album(tmp_path):
    (tmp_path / "in").mkdir()
    pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(tmp_path / "in/a.heic", quality=90)
    Image.fromarray(PHOTO).save(tmp_path / "in/b.avif")
    return ["box", str(tmp_path / "in"), str(tmp_path / "out"), "--radius=0", "--backend=numpy"]


def test_a_folder_s_heic_and_avif_are_read(album, tmp_path):
    assert main(album) == 0
    for name in "a.png", "b.avif":
        assert np.abs(gl.read(tmp_path / "out" / name) - PHOTO.astype(int)).mean() < 4


def test_without_the_extra_heic_is_named_with_the_remedy(album, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    monkeypatch.setattr(heic, "pillow_heif", heic.deferred("pillow_heif"))
    assert main(album) == 1
    said = capsys.readouterr().err
    assert "a.heic is HEIC" in said and "[heic]" in said
    assert (tmp_path / "out/b.avif").exists()
