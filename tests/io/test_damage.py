"""A damaged file gives the right pixels, a warning or an error, whatever is set in Pillow."""

import io
import json
import re
import struct
import warnings
import zlib
from functools import cache
from pathlib import Path
from unittest.mock import patch

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import GifImagePlugin, Image, ImageFile, JpegImagePlugin

import gpu_lab
from gpu_lab._base.errors import FileError, GpuLabWarning, LimitError
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.sources import open_source
from gpu_lab._model.geometry import Region
from tests.io.builders import bmp, noise, png, tiff

WIDTH, HEIGHT, SECTOR = 144, 112, 512
PHOTO = np.array(Image.open(Path(__file__).parents[2] / "samples/coffee.png").convert("RGB"))
PHOTO = PHOTO[200 : 200 + HEIGHT, 200 : 200 + WIDTH] | noise(HEIGHT, WIDTH, 3, top=15)
FLAT = np.zeros_like(PHOTO)


def by_pillow(form, mode="RGB", frames=1, **options):
    def write(pixels):
        file, image = io.BytesIO(), Image.fromarray(pixels).convert(mode)
        more = [image.rotate(180), image.rotate(90)][: frames - 1]
        with patch.object(Image, "MAX_IMAGE_PIXELS", None):
            image.save(file, form, save_all=bool(more), append_images=more, **options)
        return file.getvalue()

    return write


def by_tifffile(compression, **options):
    def write(pixels):
        tifffile.imwrite(file := io.BytesIO(), pixels, compression=compression, **options)
        return file.getvalue()

    return write


def heic(pixels):
    pytest.importorskip("pillow_heif").from_pillow(Image.fromarray(pixels)).save(
        file := io.BytesIO(), quality=80, enc_params={"preset": "ultrafast"}
    )
    return file.getvalue()


def npy(pixels):
    np.save(file := io.BytesIO(), pixels)
    return file.getvalue()


def bmp_runs(pixels):
    rows = [b"".join(bytes([1, level]) for level in row) + b"\0\0" for row in pixels[..., 0]]
    size, palette = pixels.shape[1::-1], [(level, 0, 0) for level in range(256)]
    return bmp(size, 8, b"".join(rows) + b"\0\1", compression=1, palette=palette)


def text_pgm(pixels):
    levels = " ".join(map(str, pixels[..., 0].flat))
    return f"P2\n{pixels.shape[1]} {pixels.shape[0]}\n255\n{levels}\n".encode()


WRITERS = {
    "png": by_pillow("PNG"),
    "png animated": by_pillow("PNG", frames=3),
    "jpeg": by_pillow("JPEG", quality=90),
    "jpeg optimised": by_pillow("JPEG", "L", quality=90, optimize=True),
    "jpeg progressive": by_pillow("JPEG", quality=90, progressive=True),
    "jpeg restarts": by_pillow("JPEG", quality=95, restart_marker_rows=1),
    "jpeg many restarts": by_pillow("JPEG", progressive=True, restart_marker_blocks=2),
    "jpeg pair": by_pillow("MPO", frames=2, quality=90),
    "gif": by_pillow("GIF"),
    "gif animated": by_pillow("GIF", "L", frames=3),
    "webp": by_pillow("WEBP", quality=90),
    "webp lossless": by_pillow("WEBP", lossless=True),
    "webp animated": by_pillow("WEBP", frames=2, quality=90),
    "avif": by_pillow("AVIF", quality=90, speed=10),
    "avif animated": by_pillow("AVIF", frames=2, quality=90, speed=10),
    "heic": heic,
    "tiff": by_tifffile(None, rowsperstrip=16),
    "tiff tiles": by_tifffile(None, tile=(32, 32)),
    "tiff deflate": by_tifffile("zlib", tile=(64, 64), predictor=True),
    "tiff zstd": by_tifffile("zstd", rowsperstrip=32),
    "tiff lzw": by_pillow("TIFF", compression="tiff_lzw", strip_size=9999, tiffinfo={317: 2}),
    "tiff packbits": by_pillow("TIFF", compression="packbits"),
    "tiff fax": by_pillow("TIFF", "1", compression="group4"),
    "tiff fax 3": by_pillow("TIFF", "1", compression="group3"),
    "tiff fax runs": by_pillow("TIFF", "1", compression="tiff_ccitt"),
    "tiff ycbcr": by_pillow("TIFF", "YCbCr", compression="tiff_adobe_deflate"),
    "tiff jpeg": by_pillow("TIFF", compression="jpeg"),
    "tiff webp": by_tifffile("webp", tile=(64, 64)),
    "tga": by_pillow("TGA"),
    "tga runs": by_pillow("TGA", compression="tga_rle"),
    "bmp": by_pillow("BMP"),
    "bmp runs": bmp_runs,
    "pnm": by_pillow("PPM"),
    "pnm text": text_pgm,
    "npy": npy,
}
# Zeros are samples like any others here, and nothing checks them.
UNCHECKED = {"tiff", "tiff tiles", "tiff zstd", "tga", "bmp", "pnm", "npy"}
# These decoders make a picture of any size that the data suffices for.
ANY_SIZE = {"webp", "webp animated", "tiff fax", "tiff fax 3", "tiff fax runs", "bmp runs"}


@cache
def sound(name):
    return WRITERS[name](PHOTO)


@pytest.fixture(autouse=True)
def careless_program(monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    strategy = GifImagePlugin.LoadingStrategy.RGB_ALWAYS
    monkeypatch.setattr(GifImagePlugin, "LOADING_STRATEGY", strategy)
    yield
    assert ImageFile.LOAD_TRUNCATED_IMAGES and Image.MAX_IMAGE_PIXELS == 1


def whole(path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pixels = gpu_lab.read(path, max_pixels=10**6, as_stored=True)
    return pixels, [str(each.message) for each in caught if each.category is GpuLabWarning]


def in_tiles(path):
    source = open_source(path, ReadOptions(max_pixels=10**6, as_stored=True), in_tiles=True)
    scene = source.page(0)
    width, height, _ = scene.shape
    bands = [scene.read(Region(0, y, width, min(y + 40, height))) for y in range(0, height, 40)]
    return np.vstack(bands), source.notes


def unseen(path, damaged, read=whole):
    """The labels of the files that give other pixels than the one at `path`, without a word."""
    (right, usual), silent = read(path), []
    for label, data in damaged:
        path.write_bytes(data)
        try:
            pixels, notes = read(path)
        except (FileError, LimitError) as error:
            assert path.name in str(error) and "\n" not in str(error)
        else:
            silent += [label] * (set(notes) <= set(usual) and not np.array_equal(pixels, right))
    return silent


def places(data, count=10):
    """Spread over the file, but never so near the end that only a block or two is lost."""
    return np.random.default_rng(len(data)).integers(0, len(data) - 64, count).tolist()


def cuts(data):
    return [(at, data[:at]) for at in [*places(data), len(data) - 30, len(data) - 5]]


def zero_tails(data):
    return [(at, data[:at].ljust(len(data), b"\0")) for at in places(data)]


def holes(data):
    return [
        (at, (data[:at] + bytes(SECTOR) + data[at + SECTOR :])[: len(data)]) for at in places(data)
    ]


def cases(names):
    tiled = [name for name in names if name.startswith(("tiff", "npy"))]
    return [(name, whole) for name in names] + [(name, in_tiles) for name in tiled]


@pytest.fixture
def path(name, tmp_path):
    (tmp_path / "picture").write_bytes(sound(name))
    return tmp_path / "picture"


@pytest.mark.parametrize(("name", "read"), cases(WRITERS))
def test_cut(name, read, path, capfd):
    assert unseen(path, cuts(sound(name)), read) == []
    assert not capfd.readouterr().err


@pytest.mark.parametrize("damage", [zero_tails, holes])
@pytest.mark.parametrize(("name", "read"), cases(WRITERS))
def test_zeros(name, read, damage, path):
    damaged, right = dict(damage(sound(name))), read(path)[0]
    silent = unseen(path, damaged.items(), read)
    assert name in UNCHECKED or silent == []
    for at in silent:  # only the samples that were stored there have changed
        path.write_bytes(damaged[at])
        lost = np.count_nonzero(
            np.frombuffer(damaged[at], "u1") != np.frombuffer(sound(name), "u1")
        )
        assert np.count_nonzero(read(path)[0] != right) <= lost or "zstd" in name


def with_size(name, width, height):
    """The file with this size in its header."""
    data, kind = sound(name), name.split()[0]
    if kind == "tiff":
        with tifffile.TiffFile(file := io.BytesIO(data), mode="r+") as parsed:
            parsed.pages[0].tags[256].overwrite(width)
            parsed.pages[0].tags[257].overwrite(height)
        return file.getvalue()
    spellings = {
        "png": lambda w, h: struct.pack(">II", w, h),
        "jpeg": lambda w, h: struct.pack(">BHH", 8, h, w),
        "bmp": lambda w, h: struct.pack("<II", w, h),
        "pnm": lambda w, h: b"%d %d" % (w, h),
        "npy": lambda w, h: b"(%d, %d, 3), }" % (h, w) + b" " * (12 - len(f"{w}{h}")),
        "avif": lambda w, h: b"ispe" + struct.pack(">4xII", w, h),
        "heic": lambda w, h: b"ispe" + struct.pack(">4xII", w, h),
        "webp lossless": lambda w, h: struct.pack("<I", (w - 1) % 2**14 | (h - 1) % 2**14 << 14),
    }
    spell = spellings.get(name) or spellings.get(kind, lambda w, h: struct.pack("<HH", w, h))
    assert spell(WIDTH, HEIGHT) in data
    return data.replace(spell(WIDTH, HEIGHT), spell(width, height))


@pytest.mark.parametrize(("name", "read"), cases(WRITERS))
def test_a_header_that_lies(name, read, path):
    """A size that only crops or pads gives no wrong pixel."""
    right = read(path)[0]
    sizes = [(0, HEIGHT), (WIDTH - 33, HEIGHT), (WIDTH + 33, HEIGHT), (60000, 60000)]
    sizes += [(WIDTH, HEIGHT - 33), (WIDTH, HEIGHT + 33), (WIDTH, 6000)]
    for width, height in unseen(path, [(size, with_size(name, *size)) for size in sizes], read):
        path.write_bytes(with_size(name, width, height))
        both = np.s_[..., : min(height, HEIGHT), : min(width, WIDTH), :]
        is_same = np.array_equal(*(np.atleast_3d(each)[both] for each in (read(path)[0], right)))
        assert is_same or (name in ANY_SIZE and max(width, height) < 60000), (width, height)


@pytest.mark.parametrize("name", WRITERS)
def test_a_sound_file_is_never_called_damaged(name, tmp_path):
    """Flat areas are coded as runs of zeros."""
    half_flat = np.vstack([PHOTO[:16], np.zeros((400, WIDTH, 3), np.uint8)])
    for pixels in PHOTO, FLAT, ~FLAT, half_flat, PHOTO[:1, :1], PHOTO[:, :5]:
        (tmp_path / "picture").write_bytes(WRITERS[name](pixels))
        got, notes = whole(tmp_path / "picture")
        assert [note for note in notes if "pages" not in note] == []
        assert got.size >= pixels[..., 0].size


def chunk_of(path):
    return min(each for each in path.rglob("0*") if each.is_file())


@pytest.mark.parametrize("kind", ["ours", "raw", "gzip", "blosc", "blosc 2", "shards"])
def test_zarr(kind, tmp_path):
    zarr, numcodecs = pytest.importorskip("zarr"), pytest.importorskip("numcodecs")
    options = {
        "raw": {"compressors": None},
        "gzip": {"compressors": zarr.codecs.GzipCodec()},
        "blosc": {"compressors": zarr.codecs.BloscCodec()},
        "blosc 2": {"compressors": numcodecs.Blosc("lz4"), "zarr_format": 2},
        "shards": {"shards": (128, 192, 3)},
    }
    path = tmp_path / "a.zarr"
    if kind == "ours":
        gpu_lab.write(path, PHOTO)
    else:
        zarr.create_array(path, data=PHOTO, chunks=(64, 64, 3), **options[kind])
    assert np.array_equal(gpu_lab.read(path), PHOTO)
    data = chunk_of(path).read_bytes()
    has_checksum = kind in ("ours", "gzip")
    for _, damaged in [(0, b""), *cuts(data), *(zero_tails(data) + holes(data)) * has_checksum]:
        chunk_of(path).write_bytes(damaged)
        with pytest.raises(FileError, match=r"a\.zarr.* is (cut off|damaged)"):
            gpu_lab.read(path)


@pytest.mark.parametrize(
    ("change", "error"),
    [({"chunks": [64, 60, 3]}, FileError), ({"dtype": "<u2"}, FileError)]
    + [({key: [10**6, 10**6, 3]}, LimitError) for key in ("shape", "chunks")],
)
def test_a_zarr_header_that_lies(change, error, tmp_path):
    zarr, path = pytest.importorskip("zarr"), tmp_path / "a.zarr"
    zarr.create_array(path, data=PHOTO, chunks=(64, 64, 3), zarr_format=2)
    (path / ".zarray").write_text(json.dumps(json.loads((path / ".zarray").read_text()) | change))
    with pytest.raises(error):
        gpu_lab.read(path, as_stored=True)


def test_a_png_whose_second_half_is_zeros(read_bytes):
    data = sound("png")
    with pytest.raises(FileError, match="checksum of its IDAT chunk fails"):
        read_bytes(data[: len(data) // 2].ljust(len(data), b"\0"))


def test_every_changed_byte_of_a_png_is_noticed(tmp_path):
    chunks = [(b"PLTE", bytes(range(12))), (b"tRNS", b"\1\2")]
    (path := tmp_path / "a.png").write_bytes(data := png(noise(4, 4, top=3), 8, 3, chunks=chunks))
    changed = [(at, data[:at] + bytes([byte ^ 1]) + data[at + 1 :]) for at, byte in enumerate(data)]
    assert unseen(path, changed) == []


def test_a_png_with_a_damaged_comment_keeps_its_pixels(read_bytes):
    data = sound("png")[:-12] + b"\0\0\0\3tEXta\0bsum?" + sound("png")[-12:]
    with pytest.warns(GpuLabWarning, match="outside its pixels"):
        assert np.array_equal(read_bytes(data), PHOTO)


def test_a_png_with_more_text_than_pillow_allows(read_bytes):
    chunks = [(b"zTXt", b"history\0\0" + zlib.compress(b"a" * (2 << 20)))]
    with pytest.warns(GpuLabWarning, match="too large"):
        assert np.array_equal(read_bytes(png(PHOTO[:4], 8, 2, chunks=chunks)), PHOTO[:4])


JPEGS = [name for name in WRITERS if name.startswith("jpeg")]


@pytest.mark.parametrize("name", JPEGS)
def test_a_part_of_a_jpeg_and_then_its_end_marker(name, path):
    data = sound(name)
    markers = [found.start() for found in re.finditer(rb"\xff[\xc4\xd0\xda]", data)]
    ends = [len(data) // 2, *places(data, 30), *markers]
    assert unseen(path, [(at, data[:at] + b"\xff\xd9") for at in ends]) == []


@pytest.mark.parametrize("name", JPEGS[:-1])
@pytest.mark.parametrize("stray", [b"", b"\xff" * 99, bytes(999), b"\x55" * 9], ids=len)
def test_a_sound_jpeg_gives_pillows_pixels(name, stray, read_bytes):
    """Cameras pad the data, and append films to it."""
    data = sound(name)[:-2] + stray + b"\xff\xd9" + noise(999).tobytes()
    right = JpegImagePlugin.JpegImageFile(io.BytesIO(sound(name)))
    assert np.array_equal(read_bytes(data), np.array(right))


def test_a_jpeg_that_lacks_only_its_end_marker(read_bytes):
    with pytest.warns(GpuLabWarning, match="no end marker"):
        assert np.array_equal(read_bytes(sound("jpeg")[:-2]), read_bytes(sound("jpeg")))


def test_a_tiff_whose_directory_ends_in_zeros(read_bytes):
    """Without its last tag, the samples would be taken as unsigned."""
    data = tiff((2, 1), 8, 1, b"\1\2", more={339: 2})
    with pytest.warns(GpuLabWarning, match="directory"):
        read_bytes(data[:-16] + bytes(16))


def test_a_codec_that_imagecodecs_lacks_is_named(read_bytes, monkeypatch):
    def stub(*_, **__):
        raise imagecodecs.DelayedImportError("webp_decode")

    data = sound("tiff webp")
    monkeypatch.setattr(type(tifffile.TIFF.DECOMPRESSORS), "__getitem__", lambda *_: stub)
    with pytest.raises(FileError, match="WEBP, whose codec is missing"):
        read_bytes(data)


@pytest.mark.parametrize("name", ["gif animated", "webp animated"])
def test_a_huge_canvas_is_refused_before_it_is_made(name, read_bytes):
    data = bytearray(sound(name))
    at = data.index(b",\0\0\0\0") + 5 if "gif" in name else 24
    data[at : at + 5] = b"\xff\xff\0\xff\xff" if "webp" in name else b"\xff" * 4 + b"\0"
    with pytest.raises(LimitError, match="6553"):
        read_bytes(data)


def test_zeros_that_belong_in_a_tiff(read_bytes):
    padded = imagecodecs.lzw_encode(bytes(range(200))) + bytes(99)
    assert read_bytes(tiff((200, 1), 8, 1, padded, more={259: 5})).tolist() == [[*range(200)]]
    assert not read_bytes(tiff((1, 200), 8, 1, bytes(400), more={259: 32773})).any()


def test_rare_kinds_of_jpeg_are_not_called_damaged(read_bytes):
    grey = np.ascontiguousarray(PHOTO[..., 0])
    assert np.array_equal(read_bytes(imagecodecs.jpeg8_encode(grey, lossless=True)), grey)
    with pytest.raises(FileError, match="a 12-bit JPEG, which gpulab does not read"):
        read_bytes(imagecodecs.jpeg8_encode(grey.astype(np.uint16), bitspersample=12))


def test_a_second_pnm_image_that_is_cut_off():
    with pytest.warns(GpuLabWarning, match="only the first"):
        pixels = gpu_lab.read(io.BytesIO(b"P5 2 1 255 abP3 "), as_stored=True)
    assert pixels.tobytes() == b"ab"


@pytest.mark.parametrize("order", "<>")
def test_the_exif_of_a_bigtiff_is_not_called_damaged(order, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PHOTO, bigtiff=True, byteorder=order, software="Scan 3")
    gpu_lab.write(tmp_path / "b.jpg", PHOTO, like=tmp_path / "a.tif")
    assert JpegImagePlugin.JpegImageFile(tmp_path / "b.jpg").getexif()[305] == "Scan 3"
