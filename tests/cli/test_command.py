"""`gpulab OP IN OUT`, as a user meets it."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._cli import file, main
from gpu_lab._ops.catalogue import OPERATIONS
from tests.harness import noise

without_gpu = pytest.mark.skipif(not cuda_obstacle(), reason="a GPU works here")
IMAGE = noise(24, 37, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gl.write("in.tga", IMAGE)
    gl.sharpen(IMAGE)  # so that no line about compiling is expected below
    return tmp_path


def in_child(*arguments, **environment):
    code = "import sys, gpu_lab._cli as cli\nprint(cli.main(), *sys.modules)"
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    status, *modules = done.stdout.splitlines()[-1].split()
    return int(status), done.stderr, modules


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_each_command_gives_its_function_s_result(operation):
    words = [operation.name]
    if operation.flag_of:
        words = [operation.flag_of[0].name, f"--{operation.flag_of[1]}"]
    for name, parameter in operation.parameters.items():
        words += [f"--{name}", parameter.example] * (parameter.example is not None)
    assert main([*words, "in.tga", "out.png"]) == 0
    values = operation.step({}, examples=True).values
    assert np.array_equal(gl.read("out.png"), operation.function(IMAGE, *values))


def test_flags_reach_the_operation_and_out_may_be_in(capsys):
    assert main(["gaussian", "in.tga", "in.tga", "--sigma", "1x2.5", "--gray", "--json"]) == 0
    grey = gl.read("in.tga")
    gl.write("again.tga", IMAGE)
    assert np.array_equal(grey, gl.gaussian(gl.read("again.tga", gray=True), (1, 2.5)))
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["width"], outcome["height"], outcome["channels"]) == (37, 24, 1)


def test_chain():
    assert main(["chain", "in.tga", "out.png", "gaussian --sigma 1", "sobel", "autocontrast"]) == 0
    assert np.array_equal(gl.read("out.png"), gl.autocontrast(gl.sobel(gl.gaussian(IMAGE, 1))))


@without_gpu
def test_without_a_gpu_it_runs_on_the_cpu_and_says_why(capsys):
    assert main(["sharpen", "in.tga", "out.tga", "--threads", "256"]) == 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert all(part in err for part in ("CPU", "--threads had no effect", cuda_obstacle().cause))


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("sharpen missing.tga out.tga", 1, "missing.tga: No such file"),
        ("sharpen empty.tga out.tga", 1, "empty"),
        ("sharpen cut.tga out.tga", 1, "cut.tga"),
        ("sharpen text.png out.tga", 1, "text.png"),
        ("sharpen in.tga out.xyz", 2, ".xyz"),
        ("sharpen in.tga nowhere/out.tga", 1, "nowhere"),
        ("sharpen in.tga out.tga --threads 33x32", 2, "1024"),
        ("sharpen in.tga out.tga --max-pixels 100", 1, "limit of 100"),
        ("sharpen in.tga out.tga --recursive", 2, "--recursive"),
        ("sharpen in.tga out.tga --sigma 2", 2, "--sigma"),
        ("sharpen in.tga", 2, "OUT"),
        ("sharpn in.tga out.tga", 2, "'sharpen'"),
        ("gaussian in.tga out.tga --sigma nan", 2, "sigma"),
        ("gaussian in.tga out.tga --sigma 86", 2, "85"),
        ("convolve in.tga out.tga", 2, "--kernel"),
        ("convolve in.tga out.tga --kernel 1,2,3;4,5;6,7,8", 2, "row"),
        ("nearest in.tga out.tga --size 90000x90000", 1, "500 megapixels"),
        ("sharpen in.tga out.tga --threads 32,8", 2, "32x8"),
        ("sharpen in.tga out.tga --tile 64x32", 2, "a valid integer; see"),
        ("sharpen . results --tile 64", 2, "--tile does not apply to a folder"),
        ("chain in.tga out.tga gaussian --sigma 1", 2, "no --sigma; quote"),
        ("chain in.tga out.tga sobel blur", 2, "'blur'"),
        pytest.param("sharpen in.tga out.tga --backend cuda", 1, "CUDA", marks=without_gpu),
    ],
)
def test_a_failure_is_one_sentence_and_harms_nothing(folder, capsys, words, status, cause):
    Path("empty.tga").touch()
    Path("cut.tga").write_bytes(Path("in.tga").read_bytes()[:100])
    Path("text.png").write_text("not a picture at all")
    Path("out.tga").write_text("precious")
    before = sorted(folder.iterdir())
    assert main(words.split()) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert (sorted(folder.iterdir()), Path("out.tga").read_text()) == (before, "precious")


def test_a_file_name_cannot_act_on_the_terminal(capsys):
    assert main(["sharpen", "[red]\x1b[2J\nпривет.tga", "out.tga"]) == 1
    assert "[red]\\x1b[2J\\nпривет.tga" in capsys.readouterr().err


def test_ctrl_c_ends_quietly(monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(file, "Transfer", interrupt)
    assert main(["sharpen", "in.tga", "out.tga"]) == 130
    assert capsys.readouterr().err.strip() == "gpulab: Interrupted."


def test_the_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"gpulab {metadata.version('gpu-lab')}\n"


def test_messages_stay_out_of_the_results_when_standard_error_is_closed(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["sharpen", "in.tga", "out.tga", "--threads", "8", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["width"] == 37


@pytest.mark.parametrize(
    ("words", "result"), [(". results", "results/in.tga"), ("in.tga new.tga --tile 16", "new.tga")]
)
def test_a_run_with_a_progress_bar_needs_no_standard_error(monkeypatch, words, result):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["sharpen", *words.split()]) == 0
    np.testing.assert_array_equal(gl.read(result), gl.sharpen(IMAGE, backend="numpy"))


def test_help_imports_nothing_heavy():
    status, _, modules = in_child("--help")
    assert status == 0
    assert not {"numba", "llvmlite", "cupy", "scipy", "dask", "matplotlib"} & set(modules)


def test_only_a_run_that_compiles_says_so_and_a_damaged_cache_heals(folder):
    def run():
        words = ("sharpen", "in.tga", "out.tga", "--backend", "cpu")
        status, err, modules = in_child(*words, GPULAB_CACHE_DIR=str(folder / "cache"))
        assert status == 0
        assert np.array_equal(gl.read("out.tga"), gl.sharpen(IMAGE, backend="numpy"))
        return err.count("Compiling"), "numba" in modules

    assert run() == (1, True)
    assert run() == (0, False)
    for path in folder.glob("cache/cpu/sharpen-*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert run() == (1, True)


def test_a_cache_folder_that_cannot_be_made_costs_only_time():
    words = ("sharpen", "in.tga", "out.tga", "--backend", "cpu")
    assert in_child(*words, GPULAB_CACHE_DIR="in.tga/cache")[0] == 0
    assert np.array_equal(gl.read("out.tga"), gl.sharpen(IMAGE, backend="numpy"))


def test_a_changed_helper_is_noticed_by_the_cache(folder):
    """In a copy of the package, the helper that `sharpen` is built on is made to give 0."""
    root = Path(gl.__file__).parent.parent
    for name in ("gpu_lab", "kernels_cu"):
        shutil.copytree(root / name, folder / name)
    helper = folder / "gpu_lab/_simd/pairs.py"
    helper.write_text(helper.read_text().replace("weigh(low, weights)", "weigh(low, 0)"))
    assert in_child("sharpen", "in.tga", "out.tga", "--backend", "cpu")[0] == 0
    assert not np.array_equal(gl.read("out.tga"), gl.sharpen(IMAGE, backend="numpy"))


@pytest.mark.parametrize("mode", ["file", "tiles", "folder"])
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--border wrap --no-alpha", {"border": "wrap", "alpha": False}),
        ("--border constant --fill 90 --alpha", {"border": "constant", "fill": 90}),
        ("--nodata 7 --no-alpha", {"nodata": 7, "alpha": False}),
    ],
)
def test_borders_alpha_and_nodata_reach_every_mode(mode, flags, keywords):
    image = noise(24, 37, 4) // 16
    Path("from").mkdir()
    gl.write("from/a.png", image)
    Path("to").mkdir()
    paths = ["from", "to"] if mode == "folder" else ["from/a.png", "to/a.png"]
    tiles = ["--tile", "16"] * (mode == "tiles")
    assert main(["chain", *paths, "box", *tiles, *flags.split()]) == 0
    np.testing.assert_array_equal(gl.read("to/a.png"), gl.box(image, **keywords))
