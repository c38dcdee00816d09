"""Any region of a file is that region of the picture that `read` gives."""

import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import gpu_lab as gl
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._io.blocks import CACHE_BYTES, BlockCache
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._runtime.tiling import tiles
from gpu_lab._transfer import Transfer
from tests.harness import noise, photograph
from tests.io import builders

GREY, RGB, RGBA = noise(53, 70), noise(53, 70, 3), noise(53, 70, 4)
DEEP = noise(53, 70, 6).view(np.uint16)
PHOTO = photograph("coffee")[100:190, 200:310]
PALETTE = noise(3, 512).view(np.uint16)

LAYOUTS = {
    "one strip": {"rowsperstrip": 1000},
    "strips": {"rowsperstrip": 7},
    "tiles": {"tile": (16, 32), "bigtiff": True},
    "one deflated strip": {"rowsperstrip": 1000, "compression": "zlib"},
    "LZW strips": {"rowsperstrip": 5, "compression": "lzw", "byteorder": ">"},
    "deflated tiles": {"tile": (32, 16), "compression": "zlib"},
}
KINDS = {
    "grey": (GREY, {}),
    "RGB": (RGB, {}),
    "RGBA": (RGBA, {"extrasamples": ["unassalpha"]}),
    "premultiplied": (RGBA, {"extrasamples": ["assocalpha"]}),
    "a fourth band": (RGBA, {"extrasamples": ["unspecified"]}),
    "grey and alpha": (RGBA[..., :2], {"planarconfig": "contig", "extrasamples": ["unassalpha"]}),
    "planar": (RGB.transpose(2, 0, 1), {"planarconfig": "separate", "photometric": "rgb"}),
    "palette": (GREY, {"colormap": PALETTE}),
    "white is zero": (GREY, {"photometric": "miniswhite"}),
    "CMYK": (RGBA, {"photometric": "separated"}),
    "1 bit": (GREY > 99, {}),
    "16 bits": (DEEP, {"photometric": "rgb"}),
    "big-endian": (DEEP[..., 0], {"byteorder": ">"}),
    "signed": (DEEP[..., 0].view(np.int16), {}),
}


def in_tiles(path, max_pixels=10**6, gray=False):
    pipeline, reading = pipeline_of(["sharpen"]), ReadOptions(gray, max_pixels)
    page = Transfer(pipeline, path, f"{path}.tif", reading, WriteOptions(), in_tiles=True).first
    assert not page.scene.is_held
    out = np.empty(page.layout.shape.batch(1)[1:], np.uint8)
    for region in tiles(page.scene.shape, 23, 19):
        out[region.slices] = page.finished(page.scene.read(region))[0]
    return out.reshape(page.layout.array_shape)


def assert_as_read(path, gray=False):
    with warnings.catch_warnings(action="ignore"):
        expected = gl.read(path, gray=gray)
    np.testing.assert_array_equal(in_tiles(path, gray=gray), expected, strict=True)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", KINDS)
def test_tiff(kind, layout, tmp_path):
    pixels, options = KINDS[kind]
    tifffile.imwrite(tmp_path / "a", pixels, **{**LAYOUTS[layout], **options})
    assert_as_read(tmp_path / "a")


@pytest.mark.parametrize("layout", [{"tile": (32, 48)}, {"rowsperstrip": 16}])
@pytest.mark.parametrize("pixels", [PHOTO, PHOTO[..., 1]], ids=["colour", "grey"])
@pytest.mark.parametrize("codec", [{"compression": "jpeg"}, {"compression": 8, "predictor": 2}])
def test_jpeg_and_predictors(codec, pixels, layout, tmp_path):
    tifffile.imwrite(tmp_path / "a", pixels, **codec, **layout)
    assert_as_read(tmp_path / "a")


@pytest.mark.parametrize(("mode", "codec"), [("RGB", "jpeg"), ("1", "group4"), ("P", "packbits")])
def test_tiff_from_libtiff(mode, codec, tmp_path):
    Image.fromarray(PHOTO).convert(mode).save(tmp_path / "a.tif", compression=codec, strip_size=999)
    assert_as_read(tmp_path / "a.tif")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation, tmp_path):
    tifffile.imwrite(tmp_path / "a", RGB, tile=(16, 16), extratags=[(274, "H", 1, orientation)])
    assert_as_read(tmp_path / "a")


@pytest.mark.parametrize("pixels", [GREY, RGB, RGBA])
def test_gray(pixels, tmp_path):
    tifffile.imwrite(tmp_path / "a", pixels)
    assert_as_read(tmp_path / "a", gray=True)


def test_the_empty_tiles_of_a_sparse_tiff_are_black(tmp_path):
    cells = iter([GREY[:16, :16].copy(), None])
    tifffile.imwrite(tmp_path / "a", cells, shape=(16, 32), dtype="u1", tile=(16, 16))
    np.testing.assert_array_equal(
        in_tiles(tmp_path / "a"), np.pad(GREY[:16, :16], [(0, 0), (0, 16)])
    )


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("pixels", [GREY, GREY[..., None], RGB, noise(3, 9000)])
def test_npy(pixels, order, tmp_path):
    np.save(tmp_path / "a.npy", np.asarray(pixels, order=order))
    np.testing.assert_array_equal(in_tiles(tmp_path / "a.npy", 100), pixels, strict=True)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(version, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_lab._io.arrays.zarr.SMALLEST_ZARR_READ", 25)
    zarr.create_array(tmp_path / "a", data=RGB, chunks=(20, 33, 2), zarr_format=version)
    np.testing.assert_array_equal(in_tiles(tmp_path / "a", 1000), RGB, strict=True)


def test_only_a_compressed_strip_must_fit_the_limit(tmp_path):
    tifffile.imwrite(tmp_path / "raw", GREY, **LAYOUTS["one strip"])
    np.testing.assert_array_equal(in_tiles(tmp_path / "raw", 1000), GREY)
    tifffile.imwrite(tmp_path / "packed", GREY, **LAYOUTS["one deflated strip"])
    with pytest.raises(gl.LimitError, match="blocks of 70x53"):
        in_tiles(tmp_path / "packed", 1000)


def test_floats_are_scaled_by_the_whole_image_without_holding_it(tmp_path):
    levels = np.where(np.arange(70) < 60, 1, GREY)  # most tiles alone would pass for 0..1
    tifffile.imwrite(tmp_path / "a", levels.astype(np.float32), tile=(16, 16))
    np.testing.assert_array_equal(in_tiles(tmp_path / "a", 1000), levels)


def test_too_many_samples_are_refused_as_they_are_by_read(tmp_path):
    tifffile.imwrite(tmp_path / "a", noise(4, 5, 17), photometric="minisblack", planarconfig=1)
    with pytest.raises(gl.FileError, match="17 samples a pixel"):
        in_tiles(tmp_path / "a")


def test_decoded_blocks_are_reused_but_not_hoarded():
    decoded = []
    cache = BlockCache(lambda key: decoded.append(key) or key, CACHE_BYTES // 2)
    assert [cache(key) for key in (1, 2, 1, 3, 2)] == [1, 2, 1, 3, 2]
    assert decoded == [1, 2, 3, 2]


@pytest.mark.parametrize("flags", [(), ("--tile", 32)])
def test_a_file_that_seems_damaged_is_warned_of_and_not_replaced(gpulab, flags):
    codes = imagecodecs.lzw_encode(bytes(range(200)))[:100].ljust(300, b"\0")
    Path("a.tif").write_bytes(data := builders.tiff((50, 4), 8, 1, codes, more={259: 5}))
    flags = (*flags, "--backend", "numpy")
    assert "all zeros" in gpulab("sharpen", "a.tif", "b.tif", *flags).err
    assert "left as it is" in gpulab("sharpen", "a.tif", "a.tif", *flags, status=1).err
    assert Path("a.tif").read_bytes() == data
