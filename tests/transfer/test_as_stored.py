"""What `--as-stored` keeps, by each route, as tifffile and Pillow find it."""

import weakref
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import gpu_lab as gl
from gpu_lab._io.blocks import BlockCache
from tests.harness import noise, noise_of
from tests.transfer.files import boxed, doubled, same

BOX = "box in.tif out.tif --radius 1 --as-stored"
DOUBLE = "--size 74x42 --filter nearest --as-stored"
GREY, DEEP = noise(21, 37), noise_of("u2", 21, 37)
STACK = noise_of("u2", 5, 21, 37)
BLACK_AND_WHITE = GREY > 99


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "f4"])
@pytest.mark.parametrize("order", "<>")
def test_the_sample_type(routed, dtype, order):
    image = GREY.view("i1") if dtype == "i1" else noise_of(dtype, 21, 37)
    tifffile.imwrite("in.tif", image, byteorder=order)
    assert not routed(BOX)
    result = tifffile.imread("out.tif")
    slack = 1e-5 * np.abs(image).max() if dtype == "f4" else 0
    np.testing.assert_allclose(result, boxed(image), rtol=0, atol=slack, strict=True)


def test_floats_past_one_stay_floats(gpulab):
    row = np.float32([[0.1, 0.4, 0.9, 2.1]])
    tifffile.imwrite("in.tif", row)
    gpulab("gaussian in.tif out.tif --sigma 0.5 --radius 1 --as-stored")
    weights = np.exp([-2.0, 0, -2.0])
    expected = np.convolve(np.pad(row[0], 1, "edge"), weights / weights.sum(), "valid")
    np.testing.assert_allclose(tifffile.imread("out.tif")[0], expected, rtol=1e-5)


@pytest.mark.parametrize("dtype", ["u2", "u4", "i4", "u8", "f2", "f8"])
def test_nearest_copies_labels_of_any_type(routed, dtype):
    labels = np.array([0, 1, 2, 100], dtype)[GREY % 4]
    tifffile.imwrite("in.tif", labels)
    routed(f"resize in.tif out.tif {DOUBLE}")
    same(tifffile.imread("out.tif"), doubled(labels))


def test_twelve_bits_stay_twelve(routed):
    tifffile.imwrite("in.tif", DEEP >> 4, bitspersample=12)
    routed("sharpen in.tif out.tif --as-stored")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.bitspersample == 12
        same(file.asarray(), np.minimum(gl.sharpen(DEEP >> 4, backend="numpy"), 4095))


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize(
    ("photometric", "count"),
    [("rgb", 4), ("minisblack", 2), ("minisblack", 3), ("minisblack", 20), ("separated", 4)],
)
def test_every_band_is_filtered_alone(routed, photometric, count, planes):
    bands = noise(21, 37, count)
    bands[..., -1] //= 64  # taken for alpha, it would change the others
    bands, axes = (bands, (0, 1)) if planes == "contig" else (bands.transpose(2, 0, 1), (1, 2))
    extra = (0,) * (count - {"rgb": 3, "minisblack": 1, "separated": 4}[photometric])
    layout = {"photometric": photometric, "planarconfig": planes, "extrasamples": extra}
    tifffile.imwrite("in.tif", bands, **layout)
    assert not routed(BOX)
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        same(new.asarray(), boxed(bands, axes))
        assert new.pages.first.photometric == old.pages.first.photometric
        assert new.pages.first.extrasamples == extra


@pytest.mark.parametrize("operation", ["binarize", "sobel", "median"])
def test_a_file_whose_white_is_zero_looks_as_it_would_without_the_flag(gpulab, operation):
    tifffile.imwrite("in.tif", GREY, photometric="miniswhite")
    gpulab(f"{operation} in.tif out.tif --as-stored")
    same(np.asarray(Image.open("out.tif")), gl.chain(~GREY, operation, backend="numpy"))


def test_cmyk_is_binarized_as_it_looks(gpulab):
    tifffile.imwrite("in.tif", noise(21, 37, 4), photometric="separated")
    grey = np.asarray(Image.open("in.tif").convert("RGB").convert("L"))
    gpulab("binarize in.tif in.tif")
    same(tifffile.imread("in.tif"), gl.binarize(grey, backend="numpy"))


def test_alpha_among_further_bands_is_alpha(routed):
    image = np.full((20, 20, 5), 200, np.uint8)
    image[:, :10] = 0
    tifffile.imwrite("in.tif", image, photometric="rgb", extrasamples=(2, 0))
    routed(BOX)
    assert tifffile.imread("out.tif")[5, 10].tolist() == [200, 200, 200, 133, 200]


@pytest.mark.parametrize("layout", [{}, {"compression": 8}, {"imagej": True, "truncate": True}])
def test_every_page_is_filtered_alone(routed, layout):
    tifffile.imwrite("in.tif", STACK, **layout)
    assert not routed(BOX)
    same(tifffile.imread("out.tif"), boxed(STACK, (1, 2)))


def test_a_pages_decoded_blocks_go_with_it(gpulab, monkeypatch):
    """Without waiting for the garbage collector, which does not know how large they are."""
    alive, counts, decode = weakref.WeakSet(), [], BlockCache.__call__

    def counting(cache, *key):
        alive.add(cache)
        counts.append(len(alive))
        return decode(cache, *key)

    monkeypatch.setattr(BlockCache, "__call__", counting)
    tifffile.imwrite("in.tif", STACK, compression="zstd")
    gpulab(f"{BOX} --tile 16 --workers 1")
    assert max(counts) <= 2


def test_pages_may_differ(routed):
    pages = [DEEP, noise(9, 40, 3), GREY]
    with tifffile.TiffWriter("in.tif") as file:
        for number, page in enumerate(pages):
            file.write(page, metadata=None, description=f"Sheet {number}")
    routed(BOX)
    with tifffile.TiffFile("out.tif") as file:
        for number, (made, page) in enumerate(zip(file.pages, pages, strict=True)):
            same(made.asarray(), boxed(page))
            assert made.description == f"Sheet {number}"


def test_each_page_has_its_own_contrast(routed):
    tifffile.imwrite("in.tif", np.uint16([[[10, 20]], [[500, 900]]]), photometric="minisblack")
    routed("autocontrast in.tif out.tif --as-stored")
    assert tifffile.imread("out.tif").tolist() == [[[0, 65535]]] * 2


@pytest.mark.parametrize("source", ["png", "tif", "bmp", "tga", "gif"])
@pytest.mark.parametrize("target", ["png", "tif", "bmp", "tga"])
def test_a_palette_under_nearest(gpulab, source, target):
    picture = Image.fromarray(GREY % 7)
    picture.putpalette(colours := noise(7, 3).tobytes())
    picture.save(f"in.{source}")
    assert not gpulab(f"resize in.{source} out.{target} {DOUBLE}")
    with Image.open(f"out.{target}") as made:
        same(np.asarray(made), doubled(GREY % 7))
        assert bytes(made.getpalette()[:21]) == colours


def test_a_palette_keeps_its_transparency_and_is_otherwise_filtered_as_colours(routed):
    picture = Image.fromarray(GREY % 3)
    picture.putpalette(noise(3, 3).tobytes())
    picture.save("in.png", transparency=b"\0\x80\xff")
    routed(f"resize in.png out.png {DOUBLE}")
    with Image.open("out.png") as made:
        assert (made.mode, made.info["transparency"][:2]) == ("P", b"\0\x80")
    picture.save("in.png")
    routed("box in.png out.png --radius 1 --as-stored")
    same(np.asarray(Image.open("out.png")), boxed(np.asarray(picture.convert("RGB"))))


@pytest.mark.parametrize(
    ("compression", "predictor"),
    [(1, 1), (5, 2), (8, 1), (8, 2), (32773, 1), (34925, 1), (50000, 2)],
)
def test_a_lossless_compression(routed, compression, predictor):
    tifffile.imwrite("in.tif", DEEP, compression=compression, predictor=predictor)
    routed(BOX)
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages.first.compression, file.pages.first.predictor) == (
            compression,
            predictor,
        )
    same(imagecodecs.tiff_decode(Path("out.tif").read_bytes()), boxed(DEEP))  # by libtiff


def test_a_lossy_compression_gives_way_to_deflate(gpulab):
    tifffile.imwrite("in.tif", noise(32, 32, 3), compression="jpeg")
    gpulab(BOX)
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.compression == 8
        same(file.asarray(), boxed(tifffile.imread("in.tif")))


def test_a_fax_stays_a_fax(routed):
    first, second = Image.fromarray(BLACK_AND_WHITE), Image.fromarray(~BLACK_AND_WHITE)
    first.save("in.tif", compression="group4", save_all=True, append_images=[second])
    routed(BOX)
    with Image.open("out.tif") as made:
        for number, page in enumerate([BLACK_AND_WHITE, ~BLACK_AND_WHITE]):
            made.seek(number)
            assert made.info["compression"] == "group4"
            same(np.asarray(made), boxed(page * np.uint8(255)) > 127)


@pytest.mark.parametrize(
    ("name", "code"), [("none", 1), ("deflate", 8), ("lzw", 5), ("zstd", 50000)]
)
def test_a_compression_that_is_named(routed, name, code):
    tifffile.imwrite("in.tif", GREY, compression="packbits")
    routed("box in.tif out.tif --radius 1 --compression", name)
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.compression == code
        same(file.asarray(), boxed(GREY))


def test_group_4_is_for_black_and_white(routed):
    tifffile.imwrite("in.tif", GREY)
    routed("binarize in.tif out.tif --compression group4")
    with Image.open("out.tif") as made:
        assert made.info["compression"] == "group4"
        same(np.asarray(made), gl.binarize(GREY, backend="numpy") > 0)


def test_group_4_refuses_grey(gpulab):
    tifffile.imwrite("in.tif", GREY)
    assert "use binarize" in gpulab("box in.tif out.tif --compression group4", status=2)
    assert not Path("out.tif").exists()


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("extension", ["png", "pnm"])
def test_sixteen_bits_in_png_and_pnm(routed, extension, channels):
    image = noise_of("u2", 21, 37, channels).squeeze()
    tifffile.imwrite("in.tif", image)
    routed(f"box in.tif deep.{extension} --radius 1 --as-stored")
    data = Path(f"deep.{extension}").read_bytes()
    if extension == "png":
        same(imagecodecs.png_decode(data), boxed(image))
    else:
        assert data.endswith(b"37 21\n65535\n" + boxed(image).astype(">u2").tobytes())
    routed(f"box deep.{extension} out.tif --radius 1 --as-stored")
    same(tifffile.imread("out.tif"), boxed(boxed(image)))


def test_stacks_pass_through_arrays(gpulab):
    tifffile.imwrite("in.tif", STACK)
    for words in ("in.tif a.npy", "a.npy b.zarr", "b.zarr out.tif"):
        gpulab(f"box {words} --radius 1 --as-stored")
    once = boxed(STACK, (1, 2))
    same(np.load("a.npy"), once[..., None])
    same(zarr.open_array("b.zarr")[..., 0], boxed(once, (1, 2)))
    same(tifffile.imread("out.tif"), boxed(boxed(once, (1, 2)), (1, 2)))


@pytest.mark.parametrize("order", "CF")
def test_an_array_with_its_channels_first(gpulab, order):
    np.save("in.npy", np.asarray(STACK, order=order))
    assert "--channel-axis" in gpulab("box in.npy out.npy --as-stored", status=1)
    gpulab("box in.npy out.npy --radius 1 --as-stored --channel-axis 0")
    same(np.load("out.npy"), boxed(STACK, (1, 2)))


def test_an_arrays_fourth_band_need_not_be_alpha(gpulab):
    np.save("in.npy", bands := noise(21, 37, 4))
    gpulab("box in.npy out.tif --radius 1 --as-stored --no-alpha")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.extrasamples == (0,)
        same(file.asarray(), boxed(bands))


def test_the_frames_of_an_animation_become_pages(gpulab):
    frames = noise(3, 21, 37, 3)
    first, *rest = map(Image.fromarray, frames)
    first.save("in.png", save_all=True, append_images=rest)
    assert "without any timing" in gpulab("box in.png out.tif --radius 1 --as-stored")
    same(tifffile.imread("out.tif"), boxed(frames, (1, 2)))


@pytest.mark.parametrize(
    ("image", "layout", "target", "what"),
    [
        (STACK, {}, "out.png", "5 pages"),
        (DEEP, {}, "out.jpg", "uint16 samples"),
        (DEEP.astype("f4"), {}, "out.png", "float32 samples"),
        (noise(9, 9, 4), {"extrasamples": [0]}, "out.png", "4 bands"),
        (noise(9, 9, 4), {"extrasamples": [2]}, "out.jpg", "alpha"),
        (noise(9, 9, 4), {"photometric": "separated"}, "out.png", "CMYK"),
        (noise_of("u2", 9, 9, 4) >> 4, {"bitspersample": 12}, "out.png", "alpha up to 4095"),
        (noise_of("u2", 9, 9, 4), {"photometric": "separated"}, "out.tif --gray", "lose depth"),
        (GREY, {"imagej": True}, "out.png", "ImageJ metadata"),
        (DEEP.astype("f8"), {}, "out.tif", "float64 samples"),
    ],
)
def test_what_cannot_be_kept_is_refused_unless_forced(routed, image, layout, target, what):
    tifffile.imwrite("in.tif", image, **layout)
    assert what in routed(f"box in.tif {target} --as-stored", status=1)
    assert not list(Path().glob("out.*"))
    assert "Warning" in routed(f"box in.tif {target} --as-stored --force")
    assert list(Path().glob("out.*"))


def test_the_environment_can_ask_for_it(gpulab, monkeypatch):
    tifffile.imwrite("in.tif", STACK)
    monkeypatch.setenv("GPULAB_AS_STORED", "1")
    gpulab("box in.tif out.tif --radius 1")
    same(gl.read("out.tif"), boxed(STACK, (1, 2))[..., None])
    monkeypatch.setenv("GPULAB_AS_STORED", "2")
    assert "1 or 0" in gpulab("box in.tif out.tif", status=2)


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_chain_folder_and_a_cards_streams(tmp_path, request, backend):
    if backend == "cuda":
        request.getfixturevalue("cupy")  # the double, where there is no card
    (tmp_path / "in").mkdir()
    images = {"one.tif": GREY[:5], "stack.tif": np.stack([GREY[:5]] * 2), "two.tif": DEEP[:5]}
    for name, image in images.items():
        tifffile.imwrite(tmp_path / "in" / name, image)
    step = "resize --size 74x10 --filter nearest"
    gl.chain_folder(tmp_path / "in", tmp_path / "out", step, as_stored=True, backend=backend)
    for name, image in images.items():
        same(tifffile.imread(tmp_path / "out" / name), doubled(image, (-2, -1)))
