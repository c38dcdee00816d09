from pathlib import Path

import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda.sources import FOLDER
from gpu_lab._cli import main
from gpu_lab._ops.catalogue import COMMANDS
from tests.ptxsim.running import needs_nvrtc

LESSONS = sorted(FOLDER.glob("lessons/*.cu"))
pytestmark = needs_nvrtc


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_core_operations_have_lessons():
    core = "sharpen convolve gaussian unsharp dct roberts bilinear lanczos autocontrast nearest"
    assert set(core.split()) <= {path.stem for path in LESSONS}


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_passes_strictly(path, capsys):
    name = path.stem.partition("_")[0]
    assert main(["check", name, str(path), "--strict"]) == 0, capsys.readouterr().out
    result = gl.check(name, path, threads=37 if name == "autocontrast" else (5, 3), strict=True)
    assert result.passed, result


@pytest.mark.parametrize("name", COMMANDS)
def test_a_starter_is_safe_and_only_wrong(name):
    assert main(["new", name, "my.cu"]) == 0
    assert Path("my.cu").read_text("utf-8").startswith(f"// {name}: ")
    given = {"size": 20} if name == "thumbnail" else {}
    assert [each.kind for each in gl.check(name, "my.cu", **given).findings] == ["wrong-result"]


def test_new_gives_a_lesson_and_overwrites_nothing(capsys):
    assert main(["new", "gaussian", "my.cu", "--lesson=2"]) == 0
    assert main(["new", "gaussian", "my.cu"]) == 1
    assert main(["new", "box", "other.cu", "--lesson=2"]) == 2
    assert Path("my.cu").read_text() == (FOLDER / "lessons/gaussian_2_separable.cu").read_text()
    assert "my.cu exists" in capsys.readouterr().err and not Path("other.cu").exists()
