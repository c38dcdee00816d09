import errno
import threading
import tracemalloc

import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import gpu_lab as gl
from gpu_lab import _transfer
from gpu_lab._folders import process_folder, scheduler
from gpu_lab._io import ReadOptions, WriteOptions, targets
from gpu_lab._model.options import Options
from gpu_lab._ops.chain import pipeline_of
from tests.folders.checks import names_in, sharpened, wrong_results
from tests.io.builders import noise

NAMES = [f"{number:02}.tga" for number in range(20)]


def run(source, target, workers=2, **keywords):
    options = Options(backend="numpy", workers=workers)
    keywords = {
        "reading": ReadOptions(max_pixels=options.max_pixels),
        "writing": WriteOptions(),
    } | keywords
    return process_folder(pipeline_of(["sharpen"]), [source], target, options=options, **keywords)


def test_mixed_images_on_every_backend(source, target, fill, backend):
    images = fill(*NAMES[:5]) | fill("colour.png", shape=(5, 16, 3)) | fill("z.bmp", shape=(9, 32))
    assert gl.chain_folder(source, target, gl.sharpen, backend=backend, workers=3).written == 7
    assert not wrong_results(target, images)


def test_chain_with_gray_quality_and_metadata(source, target):
    source.mkdir()
    image = Image.fromarray(noise(8, 8, 3))
    image.save(source / "a.png", dpi=(254, 254))
    gl.chain_folder(source, target, "sharpen", "sharpen", gray=True, backend="numpy")
    expected = sharpened(sharpened(gl.read(source / "a.png", gray=True)))
    assert_array_equal(gl.read(target / "a.png"), expected)
    run(source, target, format="jpg", writing=WriteOptions(50))
    with Image.open(target / "a.jpg") as file:
        assert (file.info["dpi"], file.quantization[0][0]) == ((254, 254), 16)


def test_bad_files_are_reported_and_the_rest_go_on(source, target, fill):
    images = fill(*NAMES[:4])
    fill("0-large.tga", shape=(99, 99))
    fill("blocked.tga", "clear.png")
    (target / "blocked.tga").mkdir(parents=True)
    (source / "01-empty.png").touch()
    (source / "clear.png").write_bytes((source / "clear.png").read_bytes()[:70])
    with pytest.warns(gl.GpuLabWarning) as caught:
        summary = gl.chain_folder(source, target, "sharpen", backend="numpy", max_pixels=999)
    causes = {
        "0-large.tga": "limit",
        "01-empty.png": "empty",
        "blocked.tga": "folder",
        "clear.png": "cut off",
    }
    assert [str(warning.message) for warning in caught] == list(summary.failed.values())
    assert [path.name for path in summary.failed] == list(causes)
    assert all(causes[p.name] in text and str(p) in text for p, text in summary.failed.items())
    assert names_in(target) == list(images) and not wrong_results(target, images)


def test_notes_name_their_file(source, target, fill):
    fill("a.png", shape=(2, 2, 4))
    with pytest.warns(gl.GpuLabWarning, match=r"a\.bmp was written without alpha"):
        gl.chain_folder(source, target, "sharpen", backend="numpy", format="bmp")


def test_interrupted_run_resumes(source, target, fill):
    def interrupt(outcome):
        raise KeyboardInterrupt

    images = fill(*NAMES)
    with pytest.raises(KeyboardInterrupt):
        run(source, target, on_file=interrupt)
    done = names_in(target)
    assert 1 <= len(done) <= 4 and not wrong_results(target, {n: images[n] for n in done})
    assert not [thread for thread in threading.enumerate() if "folder" in thread.name]

    first_written, seen = (target / done[0]).stat().st_ino, []
    summary = run(source, target, skip_existing=True, on_start=seen.append, on_file=seen.append)
    assert (summary.skipped, summary.written) == (len(done), 20 - len(done))
    assert seen[0] == len(seen[1:]) == 20
    assert (target / done[0]).stat().st_ino == first_written and not wrong_results(target, images)


def test_full_disk_stops_the_run(source, target, fill, monkeypatch):
    tried = []

    def full(path, *_):
        tried.append(path)
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    fill(*NAMES)
    monkeypatch.setattr(targets, "encode_file", full)
    with pytest.raises(OSError, match="No space"):
        run(source, target)
    assert len(tried) <= 4


def test_decoding_overlaps_encoding(source, target, fill, monkeypatch):
    meeting, decode, encode = threading.Barrier(2), _transfer.open_source, targets.encode_file

    def meet_if(condition, function):
        def meeting_first(path, *args, **keywords):
            if str(path).endswith(condition):
                meeting.wait(timeout=30)
            return function(path, *args, **keywords)

        return meeting_first

    fill(*NAMES[:5])
    monkeypatch.setattr(targets, "encode_file", meet_if(NAMES[2], encode))
    monkeypatch.setattr(_transfer, "open_source", meet_if(NAMES[3], decode))
    assert run(source, target).written == 5


def test_large_images_are_held_fewer_at_a_time(source, target, fill, monkeypatch):
    reported, ahead, decode = [], [], _transfer.open_source

    def counting(path, *keywords):
        ahead.append(len(ahead) + 1 - len(reported))
        return decode(path, *keywords)

    fill(*NAMES, shape=(10, 10))
    monkeypatch.setattr(scheduler, "BYTES_IN_PROGRESS", 300)
    monkeypatch.setattr(_transfer, "open_source", counting)
    run(source, target, workers=16, on_file=reported.append)
    assert len(ahead) == 20 and max(ahead) <= 3


def test_no_pixels_are_kept_whether_files_succeed_or_fail(source, target, fill):
    def measure(outcome):
        held.append(tracemalloc.get_traced_memory()[0])

    fill(*NAMES, shape=(300, 300))
    for name in NAMES[::2]:
        (target / name).mkdir(parents=True)
    held = []
    tracemalloc.start()
    try:
        run(source, target, workers=1, on_file=measure)
    finally:
        tracemalloc.stop()
    assert held[-1] < 3 * 300 * 300
