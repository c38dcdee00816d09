"""What make does before gpulab is there."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import cuda_extra, install

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="make is for Linux and macOS")


@pytest.fixture
def commands(monkeypatch):
    """A Python whose venv fails halfway for want of ensurepip, and a pip that may fail."""

    def succeeds(*command, quietly=True):
        commands.append(words := [*map(str, command)])
        if words[2] == "venv":
            Path(words[-1], "bin").mkdir(parents=True, exist_ok=True)
            Path(words[-1], "bin/python").touch()
            return "--without-pip" in words
        return words[0] == sys.executable and "broken" not in words[-1]

    commands = []
    monkeypatch.setattr(install, "succeeds", succeeds)
    return commands


def test_without_ensurepip_the_outer_pip_installs(tmp_path, commands):
    install.main(tmp_path / "env", "sim", [])
    assert commands[-1][1:6] == ["-m", "pip", "--python", f"{tmp_path}/env/bin/python", "install"]


def test_a_failed_step_removes_only_what_it_made(tmp_path, commands):
    (tmp_path / "old").mkdir()
    for name in "new", "old":
        with pytest.raises(SystemExit, match="could not install"):
            install.main(tmp_path / name, "broken", [])
    assert os.listdir(tmp_path) == ["old"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("cards", "installed", "extra"),
    [
        ("580.82.07, 7.5", None, "cuda13"),
        ("580.82.07, 7.5", "cupy_cuda12x", "cuda12"),
        ("580.82.07, 8.6\n580.82.07, 6.1", None, "cuda12"),
        ("550.54.15, 8.9", None, "cuda12"),
    ],
)
def test_the_extra_suits_the_cupy_that_is_there_or_else_the_cards(
    tmp_path, monkeypatch, cards, installed, extra
):
    if installed:
        (tmp_path / f"lib/python3.12/site-packages/{installed}-14.0.1.dist-info").mkdir(
            parents=True
        )
    answer = subprocess.CompletedProcess([], 0, cards)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: answer)
    assert cuda_extra.extra(tmp_path) == extra
