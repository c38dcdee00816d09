import io
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from gpu_lab._base.errors import FileError, GpuLabWarning
from tests.io.builders import noise, packed, scaled, tiff

pytestmark = pytest.mark.filterwarnings("ignore:.*(scaled to|became) 8 bits")


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    """Most files here are deep, so this folder's rule on warnings is lifted."""


def written(values, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, values, **options)
    return file.getvalue()


@settings(max_examples=250, derandomize=True, deadline=None)
@given(
    dtype=st.sampled_from(["u1", "u2", "f2", "f4", "f8"]),
    channels=st.integers(1, 4),
    planar=st.booleans(),
    predictor=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "byteorder": st.sampled_from("<>"),
            "bigtiff": st.booleans(),
            "compression": st.sampled_from([None, "lzw", "zlib", "packbits"]),
            "tile": st.sampled_from([None, (16, 16), (32, 16), (16, 64)]),
            "rowsperstrip": st.sampled_from([1, 7, 99]),
        }
    ),
)
def test_every_layout(read_bytes, dtype, channels, planar, predictor, options):
    white = 65535 if dtype == "u2" else 255
    levels = noise(19, 35, channels, top=white)
    values = (levels / 255 if dtype[0] == "f" else levels).astype(dtype)
    if channels > 1:
        values = np.moveaxis(values, 2, 0) if planar else values
        options["planarconfig"] = "separate" if planar else "contig"
    data = written(
        values.squeeze(),
        photometric="rgb" if channels > 2 else "minisblack",
        extrasamples=None if channels % 2 else ["unassalpha"],
        predictor=predictor and options["compression"] in ("lzw", "zlib"),
        **options,
    )
    assert_array_equal(read_bytes(data), scaled(levels, white).squeeze())


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 10, 12, 14])
@pytest.mark.parametrize("white_is_zero", [False, True])
def test_packed_depths(read_bytes, bits, white_is_zero):
    white = 2**bits - 1
    values = noise(3, 7, top=white)
    data = tiff((7, 3), bits, 1 - white_is_zero, b"".join(packed(row, bits) for row in values))
    assert_array_equal(read_bytes(data), scaled(white - values if white_is_zero else values, white))


def test_sixteen_bits_with_white_as_zero(read_bytes):
    data = written(np.array([[0, 256, 65535]], "u2"), photometric="miniswhite", byteorder=">")
    with pytest.warns(GpuLabWarning, match="16-bit"):
        assert read_bytes(data).tolist() == [[255, 254, 0]]


def test_reversed_fill_order(read_bytes):
    assert read_bytes(tiff((3, 1), 1, 1, b"\x03", more={266: 2})).tolist() == [[255, 255, 0]]


@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("u2", 257), ("f4", 1 / 255)])
def test_associated_alpha(read_bytes, dtype, scale):
    values = (np.array([[[10, 20, 51, 51], [0, 0, 0, 0]]]) * scale).astype(dtype)
    data = written(values, photometric="rgb", extrasamples=["assocalpha"])
    assert read_bytes(data).tolist() == [[[50, 100, 255, 51], [0, 0, 0, 0]]]


def test_unspecified_channel_is_not_alpha(read_bytes):
    data = written(noise(2, 2, 4), photometric="rgb", extrasamples=["unspecified"])
    with pytest.warns(GpuLabWarning, match="left out"):
        assert_array_equal(read_bytes(data), noise(2, 2, 4)[..., :3])


@pytest.mark.parametrize("scale", [1, 256, 257])
def test_palette(read_bytes, scale):
    palette, indices = noise(256, 3), noise(4, 5)
    data = written(indices, photometric="palette", colormap=palette.T.astype("u2") * scale)
    assert_array_equal(read_bytes(data), palette[indices])


@pytest.mark.parametrize(
    ("values", "dtype", "expected", "warning"),
    [
        ([-1, 0.5, 1.1, np.nan, np.inf], "f4", [0, 128, 255, 0, 255], "0 to 1 "),
        ([0, 100, 300], "f4", [0, 100, 255], "0 to 255 "),
        ([-5, 257, 32767], "i2", [0, 1, 127], "negative"),
        ([0, 257, 65535], "i4", [0, 1, 255], "16-bit"),
        ([0, 2**31, 2**32 - 1], "u4", [0, 128, 255], "32-bit"),
    ],
)
def test_other_number_types(read_bytes, recwarn, values, dtype, expected, warning):
    assert read_bytes(written(np.array([values], dtype))).tolist() == [expected]
    assert any(warning in str(caught.message) for caught in recwarn)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_fax_is_turned_once(read_bytes, compression):
    bits, file = noise(5, 9) > 127, io.BytesIO()
    Image.fromarray(bits).save(file, "TIFF", compression=compression, tiffinfo={274: 6})
    assert_array_equal(read_bytes(file.getvalue()), np.rot90(bits, -1) * 255)


@pytest.mark.parametrize("tile", [None, (16, 16)])
def test_jpeg_compression(read_bytes, tile):
    image = np.full((20, 40, 3), (200, 90, 30), np.uint8)
    data = written(image, photometric="rgb", compression="jpeg", tile=tile)
    assert_allclose(read_bytes(data)[:8, :8].astype(int), image[:8, :8], atol=2)


def test_lab(read_bytes):
    file = io.BytesIO()
    Image.frombytes("LAB", (1, 1), bytes([255, 0, 0])).save(file, "TIFF")
    assert_allclose(read_bytes(file.getvalue()).astype(int), [[[255, 255, 255]]], atol=1)


def test_unknown_colour_model_is_named(read_bytes):
    with pytest.raises(FileError, match="unusual compression or colour model"):
        read_bytes(tiff((1, 1), 8, 32803, b"\0"))


def test_overlapping_strips_cannot_multiply_a_small_file(read_bytes):
    data = bytearray(written(noise(9, 999), rowsperstrip=1))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first, tag = file.pages[0].dataoffsets[0], file.pages[0].tags["StripOffsets"]
    data[tag.valueoffset : tag.valueoffset + 36] = np.full(9, first, "u4").tobytes()
    with pytest.raises(FileError, match="cut off"):
        read_bytes(data[: first + 999])


def test_webp_compression(read_bytes):
    data = written(noise(9, 7, 3), compression="webp", compressionargs={"lossless": True})
    assert_array_equal(read_bytes(data), noise(9, 7, 3))


def test_jpeg_in_a_big_endian_bigtiff(read_bytes):
    data = written(np.full((8, 8), 90, "u1"), compression="jpeg", byteorder=">", bigtiff=True)
    assert_array_equal(read_bytes(data), np.full((8, 8), 90))


def test_a_missing_codec_is_named(read_bytes):
    with pytest.raises(FileError, match="JBIG, whose codec is missing"):
        read_bytes(tiff((1, 1), 8, 1, b"\0", more={259: 34661}))


@pytest.mark.parametrize(
    ("code", "compress"),
    [(8, zlib.compress), (32773, imagecodecs.packbits_encode), (50000, imagecodecs.zstd_encode)],
)
def test_a_padded_strip(read_bytes, code, compress):
    data = tiff((3, 1), 8, 1, compress(bytes([1, 2, 3, 0, 0])), more={259: code})
    assert read_bytes(data).tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("row", [bytes(range(200)), bytes(200_000)], ids=["ramp", "runs"])
@pytest.mark.parametrize(
    ("code", "spoil", "warning"),
    [
        (8, lambda row: zlib.compress(row)[:-4], "lacks the checksum"),
        (8, lambda row: zlib.compress(row)[:-1], "lacks the checksum"),
        (50000, lambda row: imagecodecs.zstd_encode(row) + b"\0", "stray bytes"),
        (50000, lambda row: imagecodecs.zstd_encode(row) + b"left over", "stray bytes"),
    ],
)
def test_a_malformed_strip_that_holds_all_its_samples(read_bytes, code, spoil, warning, row):
    with pytest.warns(GpuLabWarning, match=warning):
        image = read_bytes(tiff((len(row), 1), 8, 1, spoil(row), more={259: code}))
    assert image.tobytes() == row


@pytest.mark.parametrize(
    ("code", "strip"),
    [
        (8, zlib.compress(bytes(range(200)))[:-9]),
        (8, zlib.compress(bytes(range(199)))[:-4]),
        (8, zlib.compress(bytes(range(200)))[:-4] + bytes(4)),
        (50000, imagecodecs.zstd_encode(bytes(range(200)))[:-2]),
    ],
    ids=["cut", "short", "wrong checksum", "cut Zstandard"],
)
def test_a_strip_that_lacks_samples_or_fails_its_checksum(read_bytes, code, strip):
    with pytest.raises(FileError, match="damaged"):
        read_bytes(tiff((200, 1), 8, 1, strip, more={259: code}))


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1), (8, 1)])
def test_old_style_jpeg(read_bytes, orientation, turns):
    image, file = np.zeros((16, 32, 3), np.uint8), io.BytesIO()
    image[:8, :8] = 200
    Image.fromarray(image).save(file, "JPEG", quality=100)
    tags = {259: 6, 274: orientation, 277: 3, 513: 8, 514: file.tell()}
    found = read_bytes(tiff((32, 16), 8, 6, file.getvalue(), more=tags))
    assert_allclose(found.astype(int), np.rot90(image, turns), atol=2)


def test_subsampled_ycbcr(read_bytes):
    body = zlib.compress(bytes([0, 50, 100, 255, 128, 128]))  # 2×2 of luma, and neutral chroma
    found = read_bytes(tiff((2, 2), 8, 6, body, more={259: 8, 277: 3}))
    assert_array_equal(found, np.dstack([[[0, 50], [100, 255]]] * 3))


def test_jpeg_compressed_lab(read_bytes):
    file = io.BytesIO()
    Image.frombytes("LAB", (8, 8), bytes([255, 0, 0]) * 64).save(file, "TIFF", compression="jpeg")
    assert read_bytes(file.getvalue()).min() >= 254


def test_a_fax_goes_on_after_a_bad_line(read_bytes):
    bits, file = noise(20, 64) > 127, io.BytesIO()
    Image.fromarray(bits).save(file, "TIFF", compression="group3")
    data = bytearray(file.getvalue())
    data[20] ^= 0x55
    assert_array_equal(read_bytes(data)[5:], bits[5:] * 255)


def test_tifffile_is_muted_only_while_gpulab_reads(read_bytes, caplog):
    data = tiff((1, 1), 8, 1, b"\7", more={296: 99})  # no such unit of resolution
    assert read_bytes(data).tolist() == [[7]] and not caplog.records
    tifffile.imread(io.BytesIO(data))
    assert caplog.records
