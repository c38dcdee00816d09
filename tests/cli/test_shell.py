"""The shell's habits: many files, patterns, pipes, --quiet, --help and completion."""

import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import gpu_lab as gl
from gpu_lab._cli import main
from gpu_lab._cli.app import application
from gpu_lab._ops.catalogue import COMMANDS
from tests.harness import noise

IMAGE = noise(24, 37, 3)
SHARP = gl.sharpen(IMAGE, backend="numpy")
GPULAB = [sys.executable, "-m", "gpu_lab"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sub/deep").mkdir(parents=True)
    for name in "a.png", "b.tga", "sub/c.png", "sub/deep/d.png":
        gl.write(name, IMAGE)


def run(line):
    return main([*shlex.split(line), "--backend=numpy"])


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))


def piped(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize(
    ("words", "results"),
    [
        ("a.png", "a.png"),
        ("a.png b.tga", "a.png b.tga"),
        ("a.png b.tga sub/c.png --format tif", "a.tif b.tif c.tif"),
        ("**/*.png", "a.png c.png d.png"),
        ("?.* a.png ./a.png", "a.png b.tga"),
        ("b.tga sub --recursive", "b.tga c.png deep/d.png"),
    ],
)
def test_to_takes_files_folders_and_patterns(words, results):
    assert run(f"sharpen {words} --to out") == 0
    assert names("out") == results.split()
    assert all(np.array_equal(gl.read(f"out/{name}"), SHARP) for name in results.split())
    assert np.array_equal(gl.read("b.tga"), IMAGE)


def test_a_name_that_exists_is_no_pattern():
    gl.write("[ab].png", IMAGE)
    assert run("sharpen [ab].png --to out") == 0
    assert names("out") == ["[ab].png"]


def test_to_keeps_webp_which_a_folder_still_makes_png():
    gl.write("sub/e.webp", IMAGE)
    assert run("sharpen sub --to new") == run("sharpen sub old") == 0
    assert (names("new"), names("old")) == (["c.png", "e.webp"], ["c.png", "e.png"])


def test_a_chain_takes_to():
    assert run("chain a.png b.tga 'box --radius 1' sobel --to out") == 0
    assert np.array_equal(gl.read("out/b.tga"), gl.sobel(gl.box(IMAGE, 1)))


def test_a_missing_or_clashing_file_stops_no_other(capsys):
    gl.write("sub/a.png", IMAGE)
    assert run("sharpen a.png sub/a.png gone.png b.tga --to out") == 1
    assert names("out") == ["b.tga"]
    said = capsys.readouterr().err
    assert "gone.png cannot be read" in said and "would both be written" in said


@pytest.mark.parametrize(("flags", "name"), [("", "b.tga"), ("--format png", "b.png")])
def test_one_file_goes_into_an_existing_folder(flags, name):
    assert run(f"sharpen b.tga sub/ {flags}") == 0
    assert np.array_equal(gl.read(f"sub/{name}"), SHARP)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("sharpen a.png b.tga sub", 2, "--to FOLDER"),
        ("sharpen ?.* sub", 2, "--to FOLDER"),
        ("sharpen --to out", 2, "one file or more"),
        ("sharpen - --to out", 2, "--to"),
        ("sharpen *.jpg --to out", 1, "*.jpg: No such file"),
        ("sharpen a.png --to b.tga", 2, "b.tga is a file"),
        ("sharpen a.png --to out --tile 8", 2, "--tile"),
        ("sharpen a.png --to . --skip-existing", 2, "--skip-existing"),
        ("chain a.png --to out", 2, "step"),
        ("sharpen a.png - --json", 2, "--json"),
        ("sharpen a.png - --format xyz", 2, "xyz"),
        ("sharpen a.png - --tile 8", 2, "--tile"),
        ("sharpen sub -", 2, "folder"),
        ("sharpen - sub", 2, "no name"),
        ("sharpen - out.png", 1, "<stdin> is empty"),
        ("resize a.png out.png --size 0%", 2, "size"),
        ("resize a.png out.png --size nan%", 2, "size"),
    ],
)
def test_a_wrong_call_gets_one_sentence_and_changes_nothing(
    line, status, cause, capsys, monkeypatch
):
    piped(monkeypatch, b"")
    before = {name: Path(name).read_bytes() for name in names(".")}
    assert run(line) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1) and cause in err
    assert {name: Path(name).read_bytes() for name in names(".")} == before


@pytest.mark.parametrize(
    ("name", "flags", "format"),
    [("a.png", "", "PNG"), ("b.tga", "", "TGA"), ("b.tga", "--format tif", "TIFF")],
)
def test_a_pipe_keeps_its_format_unless_told(name, flags, format, capsysbinary, monkeypatch):
    piped(monkeypatch, Path(name).read_bytes())
    assert run(f"sharpen - - {flags}") == 0
    with Image.open(io.BytesIO(capsysbinary.readouterr().out)) as result:
        assert result.format == format and np.array_equal(result, SHARP)


def test_real_pipes_carry_pages_and_depth():
    pages = noise(3, 9, 11).astype(np.uint16) * 200
    tifffile.imwrite("stack.tif", pages, photometric="minisblack")
    words = [*GPULAB, "box", "-", "-", "--radius=0", "--as-stored", "--backend=numpy"]
    done = subprocess.run(words, input=Path("stack.tif").read_bytes(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert np.array_equal(tifffile.imread(io.BytesIO(done.stdout)), pages)


def test_a_file_that_is_piped_into_itself_keeps_its_pages(monkeypatch):
    tifffile.imwrite("stack.tif", noise(5, 9, 11), photometric="minisblack")
    with Path("stack.tif").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert run("sharpen - stack.tif") == 0
    assert tifffile.imread("stack.tif").shape == (5, 9, 11)


def test_a_warning_names_standard_output(capsysbinary):
    gl.write("logo.png", noise(5, 5, 4))
    assert run("sharpen logo.png - --format jpg") == 0
    assert b"<stdout> was written without alpha" in capsysbinary.readouterr().err


@pytest.mark.parametrize(("line", "stream"), [("a.png -", "stdout"), ("- out.png", "stdin")])
def test_a_terminal_is_no_pipe(line, stream, capsys, monkeypatch):
    piped(monkeypatch, b"")
    monkeypatch.setattr(getattr(sys, stream), "isatty", lambda: True)
    assert run(f"sharpen {line}") == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("size", "shape"), [("50%", (12, 19)), ("250%", (60, 93)), ("1%", (1, 1))])
def test_a_size_in_percent(size, shape):
    assert run(f"resize a.png out.png --size {size}") == 0
    assert np.array_equal(gl.read("out.png"), gl.resize(IMAGE, shape[::-1], backend="numpy"))
    assert gl.nearest(IMAGE, size, backend="numpy").shape[:2] == shape


def test_quiet_leaves_warnings_and_failures(capsys):
    assert main(["sharpen", "a.png", "b.tga", "--to=out", "--quiet", "--threads=64"]) == 0
    assert capsys.readouterr() == ("", "")
    gl.write("logo.png", noise(5, 5, 4))
    assert run("sharpen logo.png gone.png --to out --format jpg -q") == 1
    said = capsys.readouterr().err
    assert "without alpha" in said and "gone.png" in said
    assert run("sharpen a.png --to out") == 0
    assert "Wrote 1 of 1" in capsys.readouterr().err


@pytest.mark.parametrize("command", application().builders)
def test_each_command_has_an_example(command, capsys):
    assert main([command, "--help"]) == 0
    assert re.search(rf"For instance.*gpulab\s+{command}", capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize("command", [*COMMANDS, "chain"])
def test_the_examples_of_operations_run(command, capsys):
    gl.write("in.png", IMAGE)
    gl.write("in.jpg", IMAGE)
    main([command, "--help"])
    examples = re.findall(r"^ +gpulab (.*)", capsys.readouterr().out, re.MULTILINE)
    assert [run(example) for example in examples] == [0, 0]


def test_help_has_the_operation_s_own_flags_first(capsys):
    main(["dct", "--help"])
    text = capsys.readouterr().out
    places = [text.index(part) for part in ("  --quality", "Many files:", "  --output-quality")]
    assert places == sorted(places)


@pytest.mark.skipif(os.name == "nt", reason="it needs bash")
def test_bash_completes_commands_flags_and_choices():
    Path("gpulab").write_text(f'#!/bin/sh\nexec {shlex.join(GPULAB)} "$@"\n')
    Path("gpulab").chmod(0o755)
    script = """
        eval "$(./gpulab completion bash)"
        tab() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); COMPREPLY=()
                _gpulab_completion ./gpulab
                echo "${COMPREPLY[*]}"; }
        tab gpulab thu; tab gpulab box --rad; tab gpulab bench box --method s
    """
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["thumbnail", "--radius", "separable"], done.stderr
