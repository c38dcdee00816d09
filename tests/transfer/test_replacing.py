"""A file that replaces itself keeps each thing that its format can hold, or is left as it was."""

import io
import os
import stat
import struct
import sys
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms, PngImagePlugin

import gpu_lab as gl
from gpu_lab._base.storage import replacing
from tests.harness import noise, noise_of
from tests.io import builders
from tests.transfer.files import boxed, same

GREY, RGB, DEEP = noise(21, 37), noise(21, 37, 3), noise_of("u2", 21, 37)
PAGES = noise(5, 21, 37)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-'
    b'syntax-ns#"><rdf:Description xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/" '
    b'photoshop:City="Hometown" photoshop:Headline="Harvest"/></rdf:RDF></x:xmpmeta>'
)
IPTC = b"\x1c\x02\x69\0\x07Harvest\x1c\x02\x5a\0\x08Hometown"
DATE, PHOTO, GPS = "2001:02:03 04:05:06", 0x8769, 0x8825


def exif():
    tags = Image.Exif()
    tags[271], tags[PHOTO], tags[GPS] = "Maker", {36867: DATE}, {1: "N", 2: (1.0, 2.0, 3.0)}
    return tags.tobytes()


def saved(format, pixels=RGB, mode=None, **settings):
    picture, file = Image.fromarray(pixels), io.BytesIO()
    (picture.convert(mode) if mode else picture).save(file, format, **settings)
    return file.getvalue()


def animated(format):
    return saved(format, save_all=True, append_images=[Image.fromarray(~RGB)])


def tiff(pixels=GREY, **layout):
    tifffile.imwrite(file := io.BytesIO(), pixels, **layout)
    return file.getvalue()


def png(name, data):
    return builders.png(GREY[..., None], 8, 0, chunks=[(name, data)])


def jpeg(marker, data):
    return saved("JPEG", extra=bytes([255, marker]) + (len(data) + 2).to_bytes(2) + data)


def png_texts():
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Title", "plain")
    chunks.add_text("Story", "packed " * 9, zip=True)
    chunks.add_itxt("Author", "ünï", lang="de")
    return saved("PNG", pnginfo=chunks)


def tiff_with_a_nested_picture():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(GREY, subifds=1)
        writer.write(RGB)
    return file.getvalue()


def tga_with_an_author(developer_area=0):
    data = builders.tga(2, (37, 21), 32, noise(21, 37, 4), name=b"Frame 9")
    area = struct.pack("<H41s451xB", 495, b"The author", 3)
    return data + area + struct.pack("<II18s", len(data), developer_area, b"TRUEVISION-XFILE.")


def heic():
    pillow_heif.from_bytes("RGB;16", (37, 21), RGB.repeat(2).tobytes()).save(file := io.BytesIO())
    return file.getvalue()


# Each file, and bytes that must still be in it.
KEPT = {
    "private chunk.png": (png(b"prVt", b"mine"), b"prVtmine"),
    "time.png": (png(b"tIME", b"\7\xd1\2\3\4\5\6"), b"tIME\7\xd1\2\3\4\5\6"),
    "gamma.png": (png(b"gAMA", b"\0\0\xb1\x8f"), b"gAMA\0\0\xb1\x8f"),
    "background.png": (png(b"bKGD", b"\0\x09"), b"bKGD\0\x09"),
    "aspect.png": (png(b"pHYs", b"\0\0\0\2\0\0\0\1\0"), b"pHYs\0\0\0\2\0\0\0\1\0"),
    "one bit.png": (saved("PNG", GREY > 99), b"IHDR\0\0\0\x25\0\0\0\x15\1\0"),
    "16 bits.png": (saved("PNG", DEEP), b"IHDR\0\0\0\x25\0\0\0\x15\x10\0"),
    "comment.jpg": (saved("JPEG", comment="As it was"), b"\xff\xfe\0\x0bAs it was"),
    "segment.jpg": (jpeg(0xE7, b"Maker's own"), b"\xff\xe7\0\x0dMaker's own"),
    "iptc.jpg": (jpeg(0xED, b"Photoshop 3.0\08BIM\4\4\0\0\0\0\0\x19" + IPTC + b"\0"), b"Hometown"),
    "cmyk.jpg": (saved("JPEG", mode="CMYK"), b"\xff\xc0\0\x14\x08\0\x15\0\x25\4"),
    "lossless.webp": (saved("WEBP", lossless=True), b"VP8L"),
    "alpha.webp": (saved("WEBP", noise(21, 37, 4)), b"ALPH"),
    "alpha.avif": (saved("AVIF", noise(21, 37, 4)), b":alpha"),
    "id.tga": (builders.tga(3, (37, 21), 8, GREY, name=b"Frame 9"), b"Frame 9"),
    "author.tga": (tga_with_an_author(), tga_with_an_author()[-521:-26]),
    "resolution.bmp": (saved("BMP", dpi=(254, 254)), (10_000).to_bytes(4, "little") * 2),
    "comment.pgm": (b"P5\n# From the lab\n37 21\n255\n" + GREY.tobytes(), b"# From the lab\n"),
    "maxval.pgm": (b"P5\n37 21\n1000\n" + (DEEP % 1000).astype(">u2").tobytes(), b"\n1000\n"),
    "bitmap.pbm": (saved("PPM", GREY > 99), b"P4\n37 21\n"),
    "private tag.tif": (tiff(extratags=[(65000, "s", 0, "Stage at 9")]), b"Stage at 9"),
    "caption.tif": (tiff(description="A caption", metadata=None), b"A caption"),
    "attributes.tif": (tiff(metadata={"dose": 3}), b'"dose": 3'),
    "iptc.tif": (tiff(extratags=[(33723, 7, len(IPTC), IPTC)]), b"Hometown"),
    "profile.tif": (tiff(RGB, iccprofile=PROFILE), PROFILE),
}
TEN_BITS = {"compression": 3, "masks": (0x3FF00000, 0xFFC00, 0x3FF)}
# Each file, and a word of the refusal.
REFUSED = {
    "animation.png": (animated("PNG"), "2 pages"),
    "chunk that depends on the pixels.png": (png(b"prVT", b"mine"), "chunk prVT"),
    "trailer.png": (saved("PNG") + b"An archive", "data after the image"),
    "stereo pair.jpg": (animated("MPO"), "2 pages"),
    "film.jpg": (saved("JPEG") + b"\0\0\0\x18ftypmp42", "data after the image"),
    "long xmp.jpg": (jpeg(0xE1, b"http://ns.adobe.com/xmp/extension/\0more"), "extended XMP"),
    "path.jpg": (jpeg(0xED, b"Photoshop 3.0\08BIM\7\xd0\0\0\0\0\0\2ab"), "Photoshop paths"),
    "credentials.jpg": (jpeg(0xEB, b"JP\0\1signed"), "credentials"),
    "animation.webp": (animated("WEBP"), "2 pages"),
    "animation.avif": (animated("AVIF"), "2 pages"),
    "10 bits.avif": (imagecodecs.avif_encode(RGB * np.uint16(4), bitspersample=10), "bits"),
    "developer.tga": (tga_with_an_author(18), "developer area"),
    "path.tif": (tiff(extratags=[(34377, 7, 14, b"8BIM\7\xd0\0\0\0\0\0\2ab")]), "Photoshop paths"),
    "10 bits.bmp": (builders.bmp((2, 1), 32, bytes(range(8)), **TEN_BITS), "bits"),
    "two images.pgm": (saved("PPM", GREY) * 2, "further images"),
    "doubles.tif": (tiff(GREY / 7), "float64"),
    "volume.tif": (tiff(PAGES, volumetric=True, tile=(16, 16, 16)), "volume"),
    "nested.tif": (tiff_with_a_nested_picture(), "SubIFDs"),
    "pointer.tif": (tiff(extratags=[(65000, "I", 1, 8)]), "tag 65000"),
    "layers.tif": (tiff(extratags=[(37724, 7, 9, b"Adobe ...")]), "layers"),
    "a gif.png": (saved("GIF"), "GIF"),
    "an animated gif.png": (animated("GIF"), "2 pages"),
    "a 10-bit heic.jpg": (heic(), "10-bit"),
    "a stack.png": (tiff(PAGES), "5 pages"),
    "a png with alpha.jpg": (saved("PNG", noise(21, 37, 4)), "alpha"),
    "a png with text.jpg": (png_texts(), "text 'Title'"),
}


def written(case, data):
    (path := Path("a" + Path(case).suffix)).write_bytes(data)
    return path


@pytest.mark.parametrize("case", KEPT)
def test_kept(routed, case):
    data, mark = KEPT[case]
    assert mark in data
    path = written(case, data)
    assert not routed(f"box {path} {path}")
    assert mark in path.read_bytes() != data
    with Image.open(path) as picture:
        assert picture.load() and picture.size == (37, 21)


@pytest.mark.parametrize("case", REFUSED)
def test_refused_unless_forced(routed, case):
    data, word = REFUSED[case]
    path = written(case, data)
    said = routed(f"box {path} {path}", status=1)
    assert word in said and "--force" in said and "\n" not in said
    assert path.read_bytes() == data and list(Path().iterdir()) == [path]
    assert "Warning" in routed(f"box {path} {path} --force")
    assert path.read_bytes() != data and gl.read(path).size


@pytest.mark.parametrize(("name", "data"), [("a.gif", saved("GIF")), ("a.pam", b"P7\n")])
def test_a_format_that_is_not_written_is_never_replaced(gpulab, name, data):
    Path(name).write_bytes(data)
    assert "not written" in gpulab(f"box {name} {name} --force", status=2)
    assert Path(name).read_bytes() == data


def test_pages_and_labels(routed):
    tifffile.imwrite("doc.tif", PAGES)
    routed("box doc.tif doc.tif --radius 1")
    same(tifffile.imread("doc.tif"), boxed(PAGES, (1, 2)))
    tifffile.imwrite("labels.tif", labels := np.uint16([[0, 1, 2, 100]]))
    routed("resize labels.tif labels.tif --size 4x1 --filter nearest")
    same(tifffile.imread("labels.tif"), labels)


def test_a_pnm_written_as_text(routed):
    Path("a.pgm").write_text("P2 3 1 200 0 30 90")
    routed("box a.pgm a.pgm --radius 1")
    assert Path("a.pgm").read_bytes() == b"P5\n3 1\n200\n" + bytes([10, 40, 70])


@pytest.mark.parametrize(
    ("mode", "pixels"), [("P", RGB), ("RGB", RGB), ("RGBA", np.dstack([RGB, 0 * GREY]))]
)
def test_a_tga_is_whole_once_its_fields_are_put_back(gpulab, mode, pixels):
    data = saved("TGA", pixels, mode, id_section=b"Frame 9")[:-26]
    area = struct.pack("<H41s451xB", 495, b"The author", 3 * (mode == "RGBA"))
    footer = struct.pack("<II18s", len(data), 0, b"TRUEVISION-XFILE.")
    (path := Path("a.tga")).write_bytes(data + area + footer)
    before = np.asarray(Image.open(path))
    assert not gpulab("resize a.tga a.tga --size 37x21 --filter nearest")
    same(np.asarray(Image.open(path)), before)
    assert path.read_bytes().endswith(area + footer) and b"Frame 9" in path.read_bytes()


def test_a_pngs_texts(routed):
    Path("a.png").write_bytes(png_texts())
    routed("box a.png a.png")
    assert Image.open("a.png").text == {"Title": "plain", "Story": "packed " * 9, "Author": "ünï"}
    assert not routed("box a.png a.png --metadata none")
    assert not Image.open("a.png").text


@pytest.mark.parametrize("format", ["jpeg", "png", "webp", "avif", "tiff"])
def test_an_album_keeps_its_dates_and_places(routed, format):
    about = {"exif": exif(), "xmp": XMP, "icc_profile": PROFILE}
    if format == "png":
        about["pnginfo"] = PngImagePlugin.PngInfo()
        about["pnginfo"].add_itxt("XML:com.adobe.xmp", XMP.decode())
    (path := Path(f"a.{format}")).write_bytes(saved(format, **about))
    had_xmp = b"Hometown" in path.read_bytes()  # Pillow writes none to a TIFF
    assert not routed(f"resize {path} {path} --size 20x10")
    with Image.open(path) as picture:
        tags = picture.getexif()
        assert (tags.get_ifd(PHOTO)[36867], tags.get_ifd(GPS)[2]) == (DATE, (1, 2, 3))
        assert (picture.size, picture.info["icc_profile"]) == ((20, 10), PROFILE)
    assert (b"Hometown" in path.read_bytes()) == had_xmp == (format != "tiff")


@pytest.mark.parametrize("choice", ["public", "all"])
def test_exif_xmp_and_iptc_pass_through_a_tiff(routed, choice):
    resources = b"Photoshop 3.0\08BIM\4\4\0\0\0\0\0\x19" + IPTC + b"\0"
    extra = b"\xff\xed" + (len(resources) + 2).to_bytes(2) + resources
    Path("a.jpg").write_bytes(saved("JPEG", exif=exif(), xmp=XMP, extra=extra))
    routed(f"box a.jpg b.tif --metadata {choice} --compression lzw")
    with tifffile.TiffFile("b.tif") as file:
        tags = file.pages.first.tags
        assert tags["ExifTag"].value["DateTimeOriginal"] == DATE and tags["Make"].value == "Maker"
        assert ("GPSTag" in tags) == (choice == "all")
    routed("box b.tif c.jpg --metadata all")
    assert Image.open("c.jpg").getexif().get_ifd(PHOTO)[36867] == DATE
    data = Path("c.jpg").read_bytes()
    assert (data.count(b"Harvest"), data.count(b"Hometown")) == (2, 2 * (choice == "all"))


@pytest.mark.parametrize("tiles", ["", "--tile 16"])
@pytest.mark.parametrize(
    "words",
    [
        "d/a.tif ./d/../d/a.tif",
        "d/a.tif {here}/d/a.tif",
        "d/a.tif link.tif",
        "link.tif d/a.tif",
        "d/a.tif hard.tif",
        "d/a.tif linked/a.tif",
    ],
)
def test_however_the_paths_are_spelled_or_linked(gpulab, words, tiles):
    Path("d").mkdir()
    tifffile.imwrite("d/a.tif", PAGES)
    Path("link.tif").symlink_to("d/a.tif")
    Path("hard.tif").hardlink_to("d/a.tif")
    Path("linked").symlink_to("d")
    paths = [word.format(here=Path.cwd()) for word in words.split()]
    gpulab(f"box --radius 1 {tiles}", *paths)
    same(tifffile.imread(paths[1]), boxed(PAGES, (1, 2)))
    assert Path("link.tif").is_symlink()


@pytest.mark.parametrize("target", ["linked", "links"])
def test_a_folder_that_leads_to_the_inputs(gpulab, target):
    Path("d").mkdir()
    Path("links").mkdir()
    tifffile.imwrite("d/a.tif", PAGES)
    Path("linked").symlink_to("d")
    Path("links/a.tif").symlink_to("../d/a.tif")
    gpulab(f"box d {target} --radius 1")
    same(tifffile.imread("d/a.tif"), boxed(PAGES, (1, 2)))


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_array_stays_in_its_group(gpulab, version):
    group = zarr.create_group("group.zarr", zarr_format=version)
    old = group.create_array("0", data=DEEP, chunks=(8, 20), attributes={"unit": "K"}, fill_value=7)
    assert "attributes" in gpulab("box group.zarr/0 out.tif --radius 1 --as-stored")
    same(tifffile.imread("out.tif"), boxed(DEEP))
    assert not gpulab("box group.zarr/0 group.zarr/0/ --radius 1 --tile 16")
    assert not gpulab("box out.tif group.zarr/1 --as-stored")
    arrays = dict(zarr.open_group("group.zarr").arrays())
    assert sorted(arrays) == ["0", "1"] and arrays["0"].metadata == old.metadata
    same(arrays["0"][:], boxed(DEEP))


def test_a_groups_index_follows_a_resized_array_and_its_scales_are_guarded(gpulab):
    group = zarr.create_group("g.zarr", zarr_format=2, attributes={"multiscales": []})
    group.create_array("0", data=GREY)
    zarr.consolidate_metadata("g.zarr")
    assert "scales" in gpulab("resize g.zarr/0 g.zarr/0 --size 9x8", status=1)
    same(zarr.open_group("g.zarr")["0"][:], GREY)
    gpulab("resize g.zarr/0 g.zarr/0 --size 9x8 --force")
    assert zarr.open_consolidated("g.zarr")["0"].shape == (8, 9)


def test_a_world_file_is_not_outdated_unasked(gpulab):
    tifffile.imwrite("a.tif", GREY)
    Path("a.tfw").write_text("30\n0\n0\n-30\n0\n0\n")
    assert not gpulab("box a.tif a.tif")
    assert "a.tfw" in gpulab("resize a.tif a.tif --size 9x8", status=1)


def test_a_numpy_file(gpulab):
    np.save("a.npy", stack := noise_of("i2", 2, 21, 37, 3))
    gpulab("box a.npy a.npy --radius 1")
    same(np.load("a.npy"), boxed(stack, (1, 2)))
    with Path("a.npy").open("ab") as file:
        np.save(file, GREY)
    assert "more data" in gpulab("box a.npy a.npy", status=1)


def give_away(path, mode):
    """Gives what `ownership` should then find."""
    if sys.platform != "linux":
        pytest.skip("Python has extended attributes on Linux alone")
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    path.chmod(mode)
    with suppress(OSError):  # not on every disk; the rest is still checked
        os.setxattr(path, "user.origin", b"scanner")
    return ownership(path)


def ownership(path):
    found = path.stat()
    attributes = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode), attributes


@pytest.mark.parametrize("case", ["time.png", "caption.tif"])
def test_owner_group_mode_and_attributes_stay(routed, case):
    path = written(case, KEPT[case][0])
    before = give_away(path, 0o640)
    routed(f"box {path} {path}")
    assert ownership(path) == before


def test_they_hold_from_the_first_byte(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    before = give_away(path, 0o640)
    with replacing(path) as temporary:
        assert ownership(temporary) == before and not temporary.stat().st_size


def test_they_stay_on_a_zarr_array(gpulab):
    zarr.create_array("a.zarr", data=GREY)
    folder, file = give_away(Path("a.zarr"), 0o750), give_away(Path("a.zarr/zarr.json"), 0o640)
    gpulab("box a.zarr a.zarr")
    assert (ownership(Path("a.zarr")), ownership(Path("a.zarr/c/0/0"))) == (folder, file)
