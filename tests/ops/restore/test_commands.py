"""`gpulab fit-restore` and `gpulab restore`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio as psnr

import gpu_lab as gl
from gpu_lab._cli import main
from tests.ops.restore.scenes import blurred, grey, step_charts

SHARP = grey("camera")[80:240, 150:310]
SOFT = blurred(SHARP)


@pytest.fixture(autouse=True)
def _pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gl.write("sharp.png", SHARP)
    gl.write("soft.png", SOFT)
    gl.write("flat.png", np.zeros_like(SOFT))


def run(line):
    return main(line.split())


def test_the_printed_psnr_is_what_restoring_gives(capsys):
    assert run("fit-restore f.json --pair soft.png sharp.png") == 0
    before, after = map(float, re.findall(r"([\d.]+) dB", capsys.readouterr().out))
    assert run("restore soft.png out.png --filter f.json --backend cpu") == 0
    assert before == pytest.approx(psnr(SHARP, SOFT), abs=0.01)
    assert after == pytest.approx(psnr(SHARP, gl.read("out.png")), abs=0.01)
    assert after > before + 3


def test_pairs_repeat():
    pairs = [(SOFT, SHARP), (SOFT.T[:50], SHARP.T[:50])]
    gl.write("a.png", pairs[1][0])
    gl.write("b.png", pairs[1][1])
    assert run("fit-restore --pair soft.png sharp.png --pair=a.png b.png f.json --method ls") == 0
    assert gl.RestoreFilter.load("f.json") == gl.fit_restore(pairs, "ls")


def test_edges(capsys):
    chart = np.hstack([blurred(sharp) for sharp in step_charts()])
    gl.write("chart.png", chart)
    assert (
        run("fit-restore f.json --image chart.png --edge 14,16,20x18 --edge 110,14,20x20 --json")
        == 0
    )
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["psnr_after"] > outcome["psnr_before"] + 1.5
    edges = [(14, 16, 20, 18), (110, 14, 20, 20)]
    assert gl.RestoreFilter.load("f.json") == gl.fit_restore(image=chart, edges=edges)


def test_sigma(capsys):
    assert run("fit-restore f.json --sigma 2.4 --noise 1") == 0
    assert "expected" in capsys.readouterr().out
    assert run("restore soft.png a.png --filter f.json --backend cpu") == 0
    assert run("restore soft.png b.png --sigma 2.4 --noise 1 --backend cpu") == 0
    assert (gl.read("a.png") == gl.read("b.png")).all()
    assert psnr(SHARP, gl.read("b.png")) > psnr(SHARP, SOFT) + 2


def test_an_infinite_psnr_is_valid_json(capsys):
    assert run("fit-restore f.json --pair sharp.png sharp.png --json") == 0
    assert json.loads(capsys.readouterr().out)["psnr_before"] is None


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit-restore f.json", 2, "--pair"),
        ("fit-restore f.json --pair soft.png", 2, "two images"),
        ("fit-restore f.json --pair soft.png --json", 2, "two images"),
        ("fit-restore f.json --pair soft.png sharp.png --sigma 2", 2, "either"),
        ("fit-restore f.json --pair soft.png sharp.png --method best", 2, "method"),
        ("fit-restore f.json --image soft.png", 2, "--edge"),
        ("fit-restore f.json --image soft.png --edge 1,2,3", 2, "X,Y,WxH"),
        ("fit-restore f.json --sigma nan", 2, "sigma"),
        ("fit-restore soft.png --pair soft.png sharp.png", 2, "overwrite"),
        ("fit-restore soft.png --sigma 2.4", 2, "overwrite"),
        ("fit-restore f.json --pair flat.png flat.png", 1, "flat"),
        ("fit-restore f.json --pair soft.png none.png", 1, "none.png"),
        ("fit-restore none/f.json --sigma 2.4", 1, "f.json"),
        ("restore soft.png out.png --backend cpu", 2, "--filter"),
        ("restore soft.png out.png --backend cpu --filter f.json", 1, "f.json is damaged"),
        ("restore soft.png out.png --backend cpu --filter sharp.png", 1, "not a filter"),
    ],
)
def test_a_failure_is_one_sentence_and_changes_nothing(line, status, words, capsys):
    Path("f.json").write_text("{")
    files = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert files == {path: path.read_bytes() for path in Path().iterdir()}
