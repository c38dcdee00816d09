"""Saved sweeps are a stored format."""

import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda import saved
from tests.harness import noise
from tests.released import STORED

pytestmark = pytest.mark.filterwarnings("error::gpu_lab.GpuLabWarning")

VERSION_1 = (STORED / "sweep_version_1.json").read_bytes()
KEY = "Test double", "sharpen"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(saved, "kernels_version", lambda: "0123456789abcdef")
    (tmp_path / "sweeps").mkdir()
    return tmp_path / "sweeps" / "test-double.sharpen.0123456789abcdef.json"


def test_version_1_opens_for_ever_and_is_read_once(path, double):
    path.write_bytes(VERSION_1)
    gl.sharpen(noise(20, 50))
    path.unlink()
    gl.sharpen(noise(20, 50))
    assert [launch.block for launch in double.launches[-2:]] == [(64, 4, 1)] * 2


def test_what_is_written_is_version_1(path):
    assert saved.save(*KEY, (64, 4)) == path
    assert json.loads(path.read_bytes()) == json.loads(VERSION_1)


def test_a_shape_holds_for_one_gpu_and_operation(path):
    saved.save("Test double", "sobel_direction", (8, 8))
    path.write_bytes(VERSION_1)
    assert saved.load("Another card", "sharpen") is saved.load("Test double", "sobel") is None


@pytest.mark.parametrize("todays", [(16, 2), None])
def test_the_newest_earlier_sweep_serves_until_there_is_one_for_todays_kernels(path, todays):
    earlier = {
        "b": changed(threads=[8, 1]),
        "c": changed(threads=[8, 2]),
        "a": changed(threads=[8, 3]),
        "e": changed(version=2),
        "d": b"{",
    }
    for time, (kernels, content) in enumerate(earlier.items(), 10):
        saved.path_for(*KEY, kernels).write_bytes(content)
        os.utime(saved.path_for(*KEY, kernels), (10 * time, 10 * time))
    with pytest.warns(gl.GpuLabWarning, match="set aside"):
        assert saved.load(*KEY) == (8, 3)
    os.utime(saved.save(*KEY, todays), (10, 10))
    assert saved.load(*KEY) == todays


def changed(**members):
    return json.dumps(json.loads(VERSION_1) | members).encode()


DAMAGED = {
    "empty": b"",
    "cut short": VERSION_1[:50],
    "not text": b"\xff\xfe\x00",
    "no object": b"[1]",
    "deep": b"[" * 100_000,
    "too many threads": changed(threads=[64, 64]),
    "threads as text": changed(threads="64"),
    "version as text": changed(version="1"),
    "another format": changed(format="other"),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_file_is_set_aside_with_one_warning(path, damage):
    path.write_bytes(DAMAGED[damage])
    with pytest.warns(gl.GpuLabWarning, match="set aside"):
        assert saved.load(*KEY) is None
    assert saved.load(*KEY) is None
    assert [other.read_bytes() for other in path.parent.glob("*.damaged")] == [DAMAGED[damage]]


def test_a_newer_versions_file_is_neither_used_nor_touched(path):
    newer = changed(version=2, threads={"something": "new"})
    path.write_bytes(newer)
    assert saved.load(*KEY) is None
    with pytest.warns(gl.GpuLabWarning, match="newer gpulab"):
        assert saved.save(*KEY, (32, 1)) is None
    assert [other.read_bytes() for other in path.parent.iterdir()] == [newer]


def test_a_cache_that_cannot_be_written_costs_only_a_warning(path):
    path.parent.rmdir()
    path.parent.write_text("a file where the folder should be")
    with pytest.warns(gl.GpuLabWarning, match="could not be saved.*GPULAB_CACHE_DIR"):
        assert saved.save(*KEY, (32, 1)) is None
    assert saved.load(*KEY) is None


def test_a_damaged_file_that_cannot_be_moved_is_ignored(path, monkeypatch):
    def refuse(*args):
        raise PermissionError

    path.write_bytes(b"{")
    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.warns(gl.GpuLabWarning, match="is ignored"):
        assert saved.load(*KEY) is None


def test_writers_at_once_lose_nothing_and_readers_see_whole_files(path):
    def work(number):
        saved.save("Test double", f"operation{number}", (number, 1))
        saved.save(*KEY, (number, 2))
        return saved.load(*KEY)

    with warnings.catch_warnings(), ThreadPoolExecutor(8) as pool:
        warnings.filterwarnings("ignore", ".*could not be saved")  # Windows locks an open file
        assert {shape[1] for shape in pool.map(work, range(1, 65)) if shape} == {2}
    assert all(saved.load("Test double", f"operation{n}") == (n, 1) for n in range(1, 65))
    assert len(list(path.parent.iterdir())) == 65
