"""`read(as_stored=True)`, and `write` of an array's own type."""

import io

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import gpu_lab as gl
from tests.harness import noise, noise_of
from tests.transfer.files import same, write_geotiff

TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]
READERS = {"tif": tifffile.imread, "npy": np.load, "zarr": lambda path: zarr.open_array(path)[:]}
SHAPES = [(7, 9), (7, 9, 2), (7, 9, 3), (7, 9, 6), (2, 7, 9, 3)]


@pytest.mark.parametrize("extension", READERS)
@pytest.mark.parametrize("dtype", [*TYPES, ">u2"])
def test_any_type_and_shape(tmp_path, extension, dtype):
    path = tmp_path / f"a.{extension}"
    for shape in SHAPES:
        image = (noise(*shape) * 0.37).astype(dtype)
        gl.write(path, image)
        native = image.astype(image.dtype.newbyteorder("="))
        same(READERS[extension](path), native)
        same(gl.read(path, as_stored=True), native)


@given(
    st.sampled_from(TYPES),
    st.tuples(st.integers(2, 3), st.integers(1, 40), st.integers(1, 40), st.integers(1, 7)),
    st.sampled_from(["none", "deflate", "lzw", "zstd"]),
)
def test_a_tiff_in_memory_holds_any_bits(dtype, shape, compression):
    stack = noise(*shape[:3], shape[3] * np.dtype(dtype).itemsize).view(dtype)
    gl.write(file := io.BytesIO(), stack[:, ::-1], format="tif", compression=compression)
    with tifffile.TiffFile(io.BytesIO(file.getvalue())) as found:
        assert b"".join(p.asarray().tobytes() for p in found.pages) == stack[:, ::-1].tobytes()
    again = gl.read(io.BytesIO(file.getvalue()), as_stored=True)
    assert (again.shape, again.tobytes()) == (shape, stack[:, ::-1].tobytes())


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("compression", ["none", "deflate", "lzw", "zstd"])
@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_gdal_reads_what_is_written(tmp_path, dtype, compression):
    gl.write(tmp_path / "a.tif", image := noise_of(dtype, 600, 500, 5), compression=compression)
    with rasterio.open(tmp_path / "a.tif") as file:
        same(file.read(), image.transpose(2, 0, 1))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_with_16_bits(tmp_path, channels):
    gl.write(path := tmp_path / "a.png", image := noise_of("u2", 600, 500, channels).squeeze())
    same(imagecodecs.png_decode(path.read_bytes()), image)
    same(gl.read(path, as_stored=True), image)


def test_pnm_with_16_bits(tmp_path):
    gl.write(path := tmp_path / "a.pgm", image := np.uint16([[1, 258, 65535]]))
    assert path.read_bytes() == b"P5\n3 1\n65535\n\0\1\1\2\xff\xff"
    same(gl.read(path, as_stored=True), image)


@pytest.mark.parametrize(
    ("name", "image", "error", "cause"),
    [
        ("a.png", np.zeros((2, 2), "f4"), TypeError, "uint8 or uint16, not float32; write a TIFF"),
        ("a.jpg", np.zeros((2, 2), "u2"), TypeError, "uint8, not uint16"),
        ("a.tif", np.zeros((2, 2), "c8"), TypeError, "complex64"),
        ("a.npy", np.zeros((2, 2), "U1"), TypeError, "numbers"),
        ("a.png", np.zeros((2, 2, 5), "u1"), gl.ArgumentError, "a TIFF holds more"),
        ("a.png", np.zeros((2, 2, 2, 3), "u1"), gl.ArgumentError, "a TIFF holds more"),
    ],
)
def test_nothing_is_cast_to_suit_a_format(tmp_path, name, image, error, cause):
    with pytest.raises(error, match=cause):
        gl.write(tmp_path / name, image)
    assert not any(tmp_path.iterdir())


def test_a_palettes_indices(tmp_path):
    picture = Image.fromarray(indices := noise(7, 9) % 5)
    picture.putpalette(noise(5, 3).tobytes())
    picture.save(tmp_path / "a.png")
    same(gl.read(tmp_path / "a.png", as_stored=True), indices)


def test_pages_that_differ_make_no_array(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(noise(7, 9))
        file.write(noise(9, 7))
    with pytest.raises(gl.FileError, match="differ in size"):
        gl.read(tmp_path / "a.tif", as_stored=True)


def test_a_stack_is_held_to_the_limit_on_pixels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(5, 7, 9))
    with pytest.raises(gl.LimitError, match="5 pages"):
        gl.read(tmp_path / "a.tif", as_stored=True, max_pixels=300)


def test_like_keeps_a_scenes_place_and_no_data(tmp_path):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    write_geotiff(source, noise_of("i2", 4, 8, 10), nodata=-1, compress="lzw")
    gl.write(target, gl.read(source, as_stored=True)[::2, ::2], like=source)
    with rasterio.open(source) as old, rasterio.open(target) as new:
        for name in ("bounds", "crs", "nodata", "compression", "colorinterp"):
            assert getattr(new, name) == getattr(old, name)
    gl.write(target, np.zeros((8, 10), np.float32), like=source)  # other samples, the same ground
    with rasterio.open(source) as old, rasterio.open(target) as new:
        assert (new.bounds, new.nodata) == (old.bounds, None)


def test_like_keeps_a_hyperstack(tmp_path):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    stack = noise_of("u2", 3, 2, 8, 10)
    tifffile.imwrite(source, stack, imagej=True, metadata={"axes": "ZCYX", "unit": "um"})
    gl.write(target, pages := gl.read(source, as_stored=True), like=source)
    same(tifffile.imread(target), stack)
    gl.write(target, pages[:5], like=source)
    with tifffile.TiffFile(target) as file:
        assert len(file.pages) == 5 and "slices" not in file.imagej_metadata
