"""`gpulab OP IN OUT --tile N` in one process."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms

import gpu_lab as gl
from gpu_lab._large import tasks
from tests.harness import noise
from tests.runtime.pipelines import CHAINS, assert_as_untiled, picture

GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0.0, 0.0, 0.0, 440720.0, 3751320.0, 0.0)),
    (34735, "H", 12, (1, 1, 0, 2, 1026, 34737, 11, 0, 3072, 0, 1, 32611)),
    (34736, "d", 1, 6378137.0),
    (34737, "s", 0, "UTM zone 11|"),
    (42113, "s", 0, "0"),
]
WRITE = {
    ".tif": gl.write,
    ".png": gl.write,
    ".npy": np.save,
    ".zarr": lambda path, image: zarr.create_array(path, data=image),
}
READ = {
    ".tif": lambda path: np.array(Image.open(path)),
    ".png": lambda path: np.array(Image.open(path)),
    ".npy": np.load,
    ".zarr": lambda path: zarr.open_array(path, mode="r")[...],
}


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("into", READ)
@pytest.mark.parametrize("kind", WRITE)
def test_every_format_to_every_format(gpulab, kind, into, channels):
    image = picture(channels)
    WRITE[kind](f"in{kind}", image)
    gpulab("sobel", f"in{kind}", f"out{into}", "--tile", 30, "--backend", "numpy")
    assert_as_untiled(READ[into](f"out{into}"), "sobel", image)
    assert sorted(path.name for path in Path().iterdir()) == [f"in{kind}", f"out{into}"]


@pytest.mark.parametrize("text", CHAINS)
def test_chains(gpulab, text):
    image = picture(4)
    tifffile.imwrite("in.tif", image, tile=(16, 16))
    gpulab("chain", "in.tif", "out.tif", *text.split(" | "), "--tile", 16, "--backend", "numpy")
    assert_as_untiled(gl.read("out.tif"), text, image)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("tile", [1, 17, 100, 257, 600, 10**9])
def test_any_tile_size(gpulab, tile, order):
    image = noise(290, 701)
    np.save("in.npy", np.asarray(image, order=order))
    gpulab("sharpen", "in.npy", "out.tif", "--tile", tile)
    with tifffile.TiffFile("out.tif") as file:
        assert file.is_bigtiff
        assert file.pages.first.tilewidth in range(16, 257, 16)
        assert_as_untiled(file.asarray(), "sharpen", image)


def test_tiles_on_a_small_card(gpulab, double):
    image = picture(1, 200, 300)
    np.save("in.npy", image)
    double.memory = 30_000
    record = json.loads(gpulab("sharpen", "in.npy", "out.npy", "--tile", 160, "--json").out)
    assert record["backend"] == "cuda"
    assert_as_untiled(np.load("out.npy"), "sharpen", image)


def test_an_image_past_the_limit_is_never_read_whole(gpulab, monkeypatch):
    image, sizes = picture(1, 300, 400), []
    tifffile.imwrite("in.tif", image, rowsperstrip=4, compression="zlib")
    make = tasks.Tiler.make
    monkeypatch.setattr(tasks.Tiler, "make", lambda *a: sizes.append(make(*a).size) or make(*a))
    gpulab("autocontrast", "in.tif", "out.tif", "--tile", 64, "--max-pixels", 5000)
    assert_as_untiled(gl.read("out.tif"), "autocontrast", image)
    assert max(sizes) <= 5000


def test_gray_and_json(gpulab):
    image = picture(3)
    tifffile.imwrite("in.tif", image, tile=(16, 16))
    words = ("--gray", "--json", "--tile", 32, "--backend", "cpu")
    record = json.loads(gpulab("sobel", "in.tif", "out.npy", *words).out)
    size = {"width": 61, "height": 43, "channels": 1}
    assert record == {"output": "out.npy", **size, "backend": "cpu", "tiles": {"cpu": 4}}
    assert_as_untiled(np.load("out.npy"), "sobel", np.array(Image.fromarray(image).convert("L")))


@pytest.mark.parametrize("kind", WRITE)
def test_out_may_be_in(gpulab, kind):
    image, name = picture(), f"a{kind}"
    WRITE[kind](name, image)
    gpulab("sobel", name, name, "--tile", 16)
    assert_as_untiled(READ[kind](name), "sobel", image)
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize("flags", [("--tile", 32), ()])
def test_geotiff_tags_profile_and_resolution_survive(gpulab, flags):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    about = '<GDALMetadata><Item name="SENSOR">x</Item>{}</GDALMetadata>'
    stale = about.format('<Item name="STATISTICS_MEAN" sample="0">9</Item>')
    extra = {"iccprofile": profile, "resolution": (300, 150), "byteorder": ">"}
    tifffile.imwrite("in.tif", picture(3), extratags=[*GEO_TAGS, (42112, "s", 0, stale)], **extra)
    gpulab("sobel", "in.tif", "out.tif", *flags)
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages.first
        for code, _, _, value in GEO_TAGS:
            assert page.tags[code].value in (value, (value,))
        assert page.geotiff_tags["ProjectedCSTypeGeoKey"] == 32611
        assert page.tags[42112].value == about.format("")
        assert (page.iccprofile, page.resolution) == (profile, (300, 150))


@pytest.mark.parametrize(("flags", "other"), [(("--tile", 32), "out.npy"), ((), "out.png")])
def test_what_is_set_aside_is_said(gpulab, flags, other):
    tifffile.imwrite("in.tif", picture().astype(np.uint16) * 257, extratags=GEO_TAGS)
    said = gpulab("bilinear", "in.tif", "out.tif", *flags).err
    assert said.count("16-bit") == 1
    with tifffile.TiffFile("out.tif") as file:
        assert file.is_geotiff
    assert "not a TIFF" in gpulab("sobel", "in.tif", other).err


@pytest.mark.parametrize(
    ("package", "words"),
    [
        ("zarr", ["out.zarr"]),
        ("distributed", ["out.npy", "--cluster", "local"]),
    ],
)
def test_a_missing_extra_is_named(gpulab, monkeypatch, package, words):
    np.save("in.npy", picture())
    monkeypatch.setitem(sys.modules, package, None)
    assert 'pip install ".[cluster]"' in gpulab("sobel", "in.npy", *words, status=1).err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_npy_and_ordinary_formats_need_no_extra(tmp_path):
    np.save(tmp_path / "in.npy", picture())
    code = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['dask', 'distributed', 'zarr', 'tifffile']))\n"
        "from gpu_lab._cli import main\n"
        "sys.exit(main('sobel in.npy out.tga --tile 16 --backend numpy'.split()))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert_as_untiled(gl.read(tmp_path / "out.tga"), "sobel", picture())
