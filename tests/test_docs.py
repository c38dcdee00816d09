"""The commands and examples of the README and the manual really run, a page at a time."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_lab._cli import main
from gpu_lab._ops.catalogue import OPERATIONS
from tests.program.conftest import require_compilers

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    if page.name == "programs.md":
        require_compilers()
    for name in "samples", "kernels_cu":
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.MULTILINE):
            program, *arguments = shlex.split(line, comments=True)
            assert (program, main(arguments)) == ("gpulab", 0), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = "".join(page.read_text("utf-8").split("```")[::2])
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_operation_is_in_the_manual():
    manual = (ROOT / "docs/operations.md").read_text("utf-8")
    assert [name for name in OPERATIONS if f"`{name}(" not in manual] == []


def test_the_worked_example_adds_a_whole_operation(tmp_path):
    for name in ("gpu_lab", "kernels_cu", "tests", "samples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for name, text in re.findall(r"^```\w+ file=(\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(text)
    tests = ["tests/ops/test_every_operation.py", "tests/cli/test_command.py", "-k", "threshold"]
    subprocess.run([sys.executable, "-m", "pytest", "-q", *tests], cwd=tmp_path, check=True)
