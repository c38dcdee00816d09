import os
import sys

import pytest
from PIL import Image

import gpu_lab as gl
from gpu_lab._folders import listing
from tests.folders.checks import names_in, wrong_results

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and named pipes")


def run(source, target, **options):
    return gl.chain_folder(source, target, "sharpen", backend="numpy", **options)


def test_names_and_formats_are_kept(source, target, fill):
    images = fill("a.TGA", "b [1] (copy).png", "写真.v2.bmp")
    fill("below/c.png")
    assert run(source, target).written == 3
    assert names_in(target) == sorted(images) and not wrong_results(target, images)


@pytest.mark.parametrize("spelling", ["png", ".PNG"])
def test_recursive_with_a_format(source, target, fill, spelling):
    images = fill("a.tga", "x/a.tga", "x/y/a.b.tga")
    fill(".thumbnails/a.png")
    run(source, target / "deep", recursive=True, format=spelling)
    renamed = {f"deep/{name[:-3]}png": image for name, image in images.items()}
    assert names_in(target) == sorted(renamed) and not wrong_results(target, renamed)
    assert (target / "deep/a.png").read_bytes().startswith(b"\x89PNG")


def test_images_are_found_by_content_and_other_files_ignored(source, target, fill):
    fill("a.tif", "._a.png")
    for name in ("scan.001", "scan.002", "plain", "camera.NEF"):
        (source / name).write_bytes((source / "a.tif").read_bytes())
    Image.new("L", (2, 2)).save(source / "b.gif")
    (source / "notes.txt").write_text("Plain words, and enough of them for a header.")
    assert run(source, target).ignored == 3
    assert names_in(target) == ["a.tif", "b.png", "plain.png", "scan.001.png", "scan.002.png"]


@needs_posix
def test_pipes_and_links(source, target, fill):
    fill("a.png")
    os.mkfifo(source / "pipe.png")
    (source / "loop").symlink_to(source)
    (source / "link.png").symlink_to("a.png")
    (source / "broken.png").symlink_to("absent.png")
    with pytest.warns(gl.GpuLabWarning, match=r"broken\.png cannot be read"):
        run(source, target, recursive=True)
    assert names_in(target) == ["a.png", "link.png"]


@pytest.mark.parametrize("skip_existing", [False, True])
def test_inputs_never_share_an_output(source, target, fill, skip_existing):
    fill("a.tga", "a.bmp", "b.tga")
    target.mkdir()
    (target / "a.png").write_bytes(b"old")
    with pytest.warns(gl.GpuLabWarning, match="would both be written"):
        summary = run(source, target, format="png", skip_existing=skip_existing)
    assert set(summary.failed) == {source / "a.tga", source / "a.bmp"}
    assert all("a.tga" in text and "a.bmp" in text for text in summary.failed.values())
    assert summary.written == 1 and (target / "a.png").read_bytes() == b"old"


@pytest.mark.parametrize("names", [("a.tga", "A.bmp"), ("\xe9.tga", "e\u0301.bmp")])
def test_clash_on_a_disk_that_ignores_case(source, target, fill, monkeypatch, names):
    fill(*names)
    monkeypatch.setattr(listing, "_ignores_case", lambda folder: True)
    with pytest.warns(gl.GpuLabWarning, match="would both be written"):
        assert len(run(source, target, format="png").failed) == 2


@pytest.mark.filterwarnings("ignore:.*would both be written")
def test_case_counts_as_it_does_on_this_disk(source, target, fill):
    fill("a.tga", "A.bmp")
    ignores_case = (source / "A.TGA").exists()
    run(source, target, format="png")
    assert names_in(target) == ([] if ignores_case else ["A.png", "a.png"])


def test_in_place(source, fill):
    images = fill("a.tga", "b.png")
    run(source, source)
    assert names_in(source) == sorted(images) and not wrong_results(source, images)


def test_another_input_is_never_overwritten(source, fill):
    fill("a.png", "in/a.png")
    before = (source / "a.png").read_bytes()
    with pytest.warns(gl.GpuLabWarning, match="overwrite the input"):
        summary = run(source, source.parent, recursive=True)
    assert list(summary.failed) == [source / "in/a.png"]
    assert (source / "a.png").read_bytes() == before


def test_results_inside_the_input_folder_are_not_taken_as_input(source, fill):
    fill("a.tga")
    for _ in range(2):
        assert run(source, source / "out", recursive=True).written == 1
    assert names_in(source) == ["a.tga", "out/a.tga"]


def test_wrong_calls_write_nothing(source, target, fill):
    fill("below/a.tga")
    for arguments, options, cause in [
        ((source, target), {}, "no images.*--recursive"),
        ((source, target), {"format": "xyz"}, "format must be"),
        ((source, target), {"jpeg_quality": 101}, "jpeg_quality"),
        ((source, source / "below/a.tga"), {}, "is a file"),
        ((source, source), {"skip_existing": True}, "cannot tell results from inputs"),
    ]:
        with pytest.raises(gl.ArgumentError, match=cause):
            run(*arguments, **options)
    with pytest.raises(FileNotFoundError):
        run(source / "absent", target)
    assert not target.exists()
