"""The tutorial says what the product does. `test_docs.py` runs its commands."""

import re
from pathlib import Path

import nbclient
import nbformat

import gpu_lab as gl
from gpu_lab._cli import main
from tests.ptxsim.running import needs_nvrtc

DOCS = Path(__file__).parent.parent / "docs"
pytestmark = needs_nvrtc


def test_the_exercise_meets_the_faults_that_the_page_names(tmp_path):
    page = (DOCS / "tutorial.md").read_text("utf-8")
    assert main(["new", "sharpen", str(tmp_path / "my.cu")]) == 0
    body = re.search(r"```cuda\n(.*?)```", page, re.DOTALL)[1]
    read, store = re.findall(r"\| (?:Read|Store) `(.*?)`", page)
    first = re.sub(r".*only copies\n", body, (tmp_path / "my.cu").read_text())
    second = first.replace("in[j * width + i]", read)
    results = [gl.check("sharpen", text) for text in (first, second)]
    assert [result.findings[0].kind for result in results] == ["out-of-bounds", "wrong-result"]
    assert "wrapped instead of clamped" in results[1].findings[0].message
    assert gl.check("sharpen", second.replace("] = sum;", f"] = {store};"), strict=True).passed


def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        out.data for cell in notebook.cells for out in cell.get("outputs", ()) if "data" in out
    ]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert sum("<table" in page for page in pages) == 7
    assert "out-of-bounds" in pages[1] and "<img" in pages[2]
    assert any(kind.startswith("image/") for kind in shown[-1])
