"""Exif, XMP and IPTC from file to file. Pillow writes the inputs and reads the results."""

import io
import itertools
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, IptcImagePlugin

import gpu_lab as gl
from gpu_lab._cli import main
from tests.harness import noise

Tag, PHOTO, GPS = ExifTags.Base, ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo
FORMATS = ["jpg", "png", "tif", "webp", "avif"]
DATE = "2024:05:06 07:08:09"
SECRETS = b"BODY-4711", b"MAKER-NOTE", b"Secretville", b"48,51.4N", b"Hiddenton"
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/"
  xmlns:exif="http://ns.adobe.com/exif/1.0/" xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/"
  xmlns:xmp="http://ns.adobe.com/xap/1.0/" exif:GPSLatitude="48,51.4N" exif:PixelXDimension="40">
<dc:title>A bridge</dc:title><photoshop:City>Secretville</photoshop:City>
<xmp:Thumbnails>OLD-PREVIEW</xmp:Thumbnails></rdf:Description></rdf:RDF></x:xmpmeta>"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def segment(marker, data):
    return bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif.update({Tag.Orientation: orientation, Tag.Copyright: "All rights reserved"})
    exif.get_ifd(PHOTO).update(
        {
            Tag.DateTimeOriginal: DATE,
            Tag.ExifImageWidth: 40,
            Tag.ExifImageHeight: 20,
            Tag.BodySerialNumber: "BODY-4711",
            Tag.MakerNote: b"MAKER-NOTE",
        }
    )
    exif.get_ifd(GPS).update({1: "N", 2: (48.0, 51.0, 24.0)})
    return exif.tobytes()


def photograph(target="in.jpg", exif=None):
    datasets = {120: b"A caption", 90: b"Hiddenton"}
    iptc = b"".join(bytes([0x1C, 2, n, 0, len(text)]) + text for n, text in datasets.items())
    resource = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + len(iptc).to_bytes(4) + iptc
    blocks = {"exif": exif or camera_exif(), "xmp": XMP, "extra": segment(0xED, resource)}
    Image.fromarray(noise(20, 40, 3)).save(target, "JPEG", **blocks)


def halve(source, target, *flags):
    assert main(["resize", source, target, "--size=50%", "--backend=numpy", *flags]) == 0


def tags(path):
    with Image.open(path) as image:
        exif = image.getexif()
        return {**exif, **exif.get_ifd(PHOTO)}, dict(exif.get_ifd(GPS))


@pytest.mark.parametrize(("first", "second"), list(itertools.product(FORMATS, FORMATS)))
def test_what_is_public_is_carried_and_the_rest_is_not(first, second, capsys):
    photograph()
    halve("in.jpg", f"all.{first}", "--metadata=all")
    assert tags(f"all.{first}")[1][2] == (48, 51, 24)
    halve(f"all.{first}", f"out.{second}")
    (found, position), data = tags(f"out.{second}"), Path(f"out.{second}").read_bytes()
    assert (found[Tag.DateTimeOriginal], found[Tag.Copyright]) == (DATE, "All rights reserved")
    assert (found[Tag.ExifImageWidth], found[Tag.ExifImageHeight]) == (10, 5)
    with Image.open(f"out.{second}") as image:
        assert b"A bridge" in image.info["xmp"] and b'PixelXDimension="10"' in image.info["xmp"]
    assert b"A caption" in data or b"A caption".hex().encode() in data.replace(b"\n", b"")
    assert not position and not [text for text in SECRETS if text in data]
    assert b"Hiddenton".hex().encode() not in data.replace(b"\n", b"")
    assert capsys.readouterr().err == ""


def test_all_keeps_everything_but_previews():
    photograph()
    halve("in.jpg", "out.jpg", "--metadata=all")
    data = Path("out.jpg").read_bytes()
    assert all(text in data for text in SECRETS) and b"OLD-PREVIEW" not in data
    with Image.open("out.jpg") as image:
        assert IptcImagePlugin.getiptcinfo(image)[2, 90] == b"Hiddenton"


@pytest.mark.parametrize("format", FORMATS)
def test_none_keeps_nothing(format):
    photograph()
    halve("in.jpg", f"out.{format}", "--metadata=none")
    data = Path(f"out.{format}").read_bytes()
    assert not [text for text in (DATE.encode(), b"bridge", b"caption", b"iptc") if text in data]


@pytest.mark.parametrize("format", FORMATS)
def test_a_turned_picture_is_not_turned_again(format):
    photograph(exif=camera_exif(orientation=6))
    halve("in.jpg", f"out.{format}")
    found = tags(f"out.{format}")[0]
    assert found.get(Tag.Orientation, 1) == 1
    assert (found[Tag.ExifImageWidth], found[Tag.ExifImageHeight]) == (10, 20)
    assert gl.read(f"out.{format}").shape == (20, 10, 3)


def test_write_takes_them_from_a_file_like_it():
    photograph()
    gl.write(stream := io.BytesIO(), noise(4, 6, 3), format="png", like="in.jpg")
    found, position = tags(stream)
    assert (found[Tag.DateTimeOriginal], found[Tag.ExifImageWidth], position) == (DATE, 6, {})


def test_a_damaged_block_costs_a_warning(capsys):
    photograph(exif=camera_exif()[:60])
    halve("in.jpg", "out.jpg")
    assert "damaged part of its input's Exif" in capsys.readouterr().err
    assert gl.read("out.jpg").shape == (10, 20, 3)


def test_an_oversized_block_loses_only_its_longest_value(capsys):
    exif = Image.Exif()
    exif.update({Tag.ImageDescription: "x" * 70_000, Tag.DateTime: DATE})
    Image.fromarray(noise(20, 40, 3)).save("in.png", exif=exif)
    halve("in.png", "out.jpg")
    assert "64 KB" in capsys.readouterr().err
    assert tags("out.jpg")[0] == {Tag.DateTime: DATE}


@given(st.integers(6, len(camera_exif()) - 1), st.binary(min_size=1, max_size=8))
def test_no_damage_to_exif_costs_the_picture(place, damage):
    exif, source, result = bytearray(camera_exif()), io.BytesIO(), io.BytesIO()
    exif[place : place + len(damage)] = damage
    photograph(source, bytes(exif))
    source.seek(0)
    image = noise(4, 6, 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        gl.write(result, image, format="png", like=source, metadata="all")
    assert np.array_equal(Image.open(result), image)
