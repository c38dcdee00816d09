import json
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from gpu_lab._backends.cuda import nvcc
from gpu_lab._cli import main

PROGRAMS = Path(__file__).parent / "programs"
FILES = [str(PROGRAMS / name) for name in ("main.cpp", "right.cu", "wrong.cu", "plain.c")]
CASES = [*FILES, f"-I{PROGRAMS / 'include'}", "-D", 'GREETING="a, b"', "-DFIRST(a,b)=a"]


def line_of(mark):
    """The file and line whose comment is @mark."""
    (place,) = [
        (Path(file).name, number)
        for file in FILES
        for number, line in enumerate(Path(file).read_text().splitlines(), 1)
        if re.search(rf"// @{mark}$", line)
    ]
    return place


def require_compilers():
    if sys.platform != "linux" or not nvcc.from_wheel():
        pytest.skip("needs Linux, and the extra nvcc with CUDA 13")
    if not shutil.which("g++"):
        pytest.skip("needs g++")


@pytest.fixture(autouse=True)
def compilers():
    require_compilers()


@pytest.fixture
def run(capfd, tmp_path):
    """`gpulab run` on the simulator. Gives its status, its output and its report."""

    def run(*words):
        path = tmp_path / "report.json"
        path.unlink(missing_ok=True)
        status = main(["run", "--backend", "sim", "--report", str(path), *map(str, words)])
        out, err = capfd.readouterr()
        report = json.loads(path.read_text()) if path.exists() else {}
        return SimpleNamespace(**report | {"status": status, "out": out, "err": err})

    return run
