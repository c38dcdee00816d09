import io
import json
import sys

import pytest

from gpu_lab._cli import main
from tests.folders.checks import names_in, wrong_results


@pytest.fixture
def sharpen(source, target):
    return lambda *flags: main(["sharpen", str(source), str(target), "--backend", "numpy", *flags])


def test_flags_reach_the_run(sharpen, target, fill, capsys):
    images = fill("a.tga", "x/b.tga")
    assert sharpen("--format", "png") == 0
    assert sharpen("--format", "png", "--recursive", "--skip-existing") == 0
    assert not wrong_results(target, {f"{name[:-3]}png": image for name, image in images.items()})
    output = capsys.readouterr()
    assert not output.out
    assert output.err.splitlines() == [
        f"gpulab: Wrote 1 of 1 image to {target}.",
        f"gpulab: Wrote 1 of 2 images to {target}; 1 skipped as already done.",
    ]


def test_bad_file_gets_a_line_and_status_1(sharpen, source, target, fill, capsys):
    fill("a.tga", "c.tga")
    (source / "b.tga").touch()
    (source / "notes.txt").touch()
    assert sharpen("--json") == 1
    output = capsys.readouterr()
    sentence = f"{source / 'b.tga'} is empty; copy or save it again."
    assert output.err.splitlines()[:-1] == [f"gpulab: {sentence}"]
    assert json.loads(output.out) == {
        "output": str(target),
        "written": 2,
        "skipped": 0,
        "ignored": 1,
        "failed": [{"input": str(source / "b.tga"), "error": sentence}],
        "backend": "numpy",
    }
    assert names_in(target) == ["a.tga", "c.tga"]


def test_unknown_format_is_a_wrong_call(sharpen, fill, capsys):
    fill("a.tga")
    assert sharpen("--format", "xyz") == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_terminal_gets_a_bar_and_names_stay_text(sharpen, source, fill, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    fill("a.tga", "c.tga")
    (source / "[bold]b.tga").touch()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert sharpen() == 1
    assert "3/3" in terminal.getvalue()
    assert f"{source / '[bold]b.tga'} is empty; copy or save it again." in terminal.getvalue()
