"""Whatever a file holds, reading it ends in a picture or in one clear sentence."""

import contextlib
import io
import struct
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import gpu_lab
from gpu_lab._base.errors import ArgumentError, FileError, LimitError
from tests.io.builders import bmp, noise, png, tga, tga_packets, tiff


def saved(form, mode="RGB", **options):
    file = io.BytesIO()
    Image.fromarray(noise(12, 16, 4)).convert(mode).save(file, form, **options)
    return file.getvalue()


PIXELS = [bytes([level // 3] * 4) for level in range(192)]
GOOD = {
    "tga": tga(2, (16, 12), 32, b"".join(PIXELS)),
    "tga runs": tga(10, (16, 12), 32, tga_packets(PIXELS)),
    "tga map": tga(9, (4, 2), 8, [*range(8), 0x83, 1, 3, 2, 1, 2, 2], colour_map=(1, 4, 16)),
    "bmp": saved("BMP"),
    "bmp runs": bmp(
        (4, 2), 8, bytes([4, 0, 0, 0, 0, 4, 0, 0, 0, 0]), compression=1, palette=[(1, 2, 3)]
    ),
    "png": saved("PNG"),
    "png deep": png(noise(12, 16, 3, top=65535), 16, 2),
    "jpeg": saved("JPEG"),
    "jpeg progressive": saved("JPEG", progressive=True),
    "tiff": saved("TIFF"),
    "tiff lzw": saved("TIFF", compression="tiff_lzw"),
    "tiff fax": saved("TIFF", "1", compression="group4"),
    "ppm": saved("PPM"),
    "pgm text": b"P2 3 2 255\n1 2 3\n4 5 6",
    "gif": saved("GIF"),
}


def with_size(width, height):
    """Files whose headers promise far more than they hold."""
    jpeg = GOOD["jpeg"].replace(
        struct.pack(">BHH", 8, 12, 16), struct.pack(">BHH", 8, height, width)
    )
    return [
        tga(2, (width, height), 32, bytes(99)),
        tga(10, (width, height), 32, b"\xff" * 99),
        bmp((width, height), 24, bytes(99)),
        png(noise(1, 1, 4), 8, 6, size=(width, height)),
        tiff((width, height), 8, 1, bytes(99)),
        b"P6 %d %d 255\n" % (width, height) + bytes(99),
        b"P3 %d %d 255\n1 2 3" % (width, height),
        tiff((width, height), 8, 1, bytes(99), more={259: 5}),
        jpeg,
    ]


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.tga"):
        gpu_lab.read(tmp_path / "absent.tga")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Dear reader, this is a letter.", "not an image"),
        (bytes(99), "not an image"),
    ],
)
def test_not_an_image(read_bytes, data, cause):
    with pytest.raises(FileError, match=rf"picture\.dat.* {cause}.*; "):
        read_bytes(data)


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize("name", GOOD)
@pytest.mark.parametrize("kept", [0.6, 0.8])
def test_cut_off(read_bytes, capfd, name, kept):
    with pytest.raises(FileError, match=r"cut off|damaged"):
        read_bytes(GOOD[name][: int(len(GOOD[name]) * kept)])
    assert not capfd.readouterr().err


def test_png_whose_stream_ends_early(read_bytes):
    with pytest.raises(FileError, match="cut off"):
        read_bytes(png(noise(3, 4), 8, 0, size=(4, 5)))


@pytest.mark.parametrize(
    ("side", "error", "cause"), [(60000, LimitError, "500,000,000"), (20000, FileError, "cut off")]
)
@pytest.mark.parametrize("index", range(9))
def test_huge_header_allocates_nothing(read_bytes, index, side, error, cause):
    data = with_size(side, side)[index]
    with pytest.raises(error, match=cause):
        read_bytes(data)  # also imports what the format needs
    tracemalloc.start()
    with contextlib.suppress(error):
        read_bytes(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize("name", ["tga", "bmp", "png", "jpeg", "tiff", "ppm", "gif"])
def test_limit_is_exact(read_bytes, name):
    assert read_bytes(GOOD[name], max_pixels=192).shape[:2] == (12, 16)
    with pytest.raises(LimitError, match="16x12"):
        read_bytes(GOOD[name], max_pixels=191)


@pytest.mark.parametrize("limit", [0, float("nan"), "many"])
def test_bad_limit(read_bytes, limit):
    with pytest.raises(ArgumentError, match="max_pixels"):
        read_bytes(GOOD["tga"], max_pixels=limit)


@pytest.mark.parametrize("name", GOOD)
@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 19) | st.integers(-150, 999), st.integers(0, 255)), max_size=4
    )
)
def test_mutated_files(read_bytes, name, changes):
    data = bytearray(GOOD[name])
    for place, byte in changes:
        data[place % len(data)] = byte
    try:
        with warnings.catch_warnings(action="ignore"):
            image = read_bytes(data, max_pixels=10**6)
    except (FileError, LimitError) as error:
        assert "picture.dat" in str(error) and "\n" not in str(error)
        # The TGA reader foresees every fault: none reaches the net that catches Pillow's.
        assert "tga" not in name or error.__cause__ is None
    else:
        assert image.size and np.atleast_3d(image).shape[2] <= 4


@pytest.mark.parametrize(
    ("name", "needed"), [("tga", []), ("tga runs", ["PIL"]), ("png", ["PIL"]), ("jpeg", ["PIL"])]
)
def test_a_format_imports_only_what_it_needs(tmp_path, name, needed):
    (tmp_path / "a.tga").write_bytes(GOOD[name])
    code = (
        "import sys, gpu_lab; gpu_lab.write(sys.argv[1], gpu_lab.read(sys.argv[1]));"
        "print(list({'PIL', 'numba', 'llvmlite', 'tifffile', 'imagecodecs'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.tga"], text=True)
    assert output.strip() == str(needed)
