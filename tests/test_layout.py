"""The rules of the layout that `lint-imports` cannot hold."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = sorted((ROOT / "gpu_lab").rglob("*.py"))
OPERATIONS = sorted(path.parent for path in (ROOT / "gpu_lab/_ops").glob("*/__init__.py"))


def holding(pattern):
    """The modules in whose text it is found, from the package on."""
    found = (path for path in SOURCES if re.search(pattern, path.read_text("utf-8"), re.MULTILINE))
    return {path.relative_to(ROOT / "gpu_lab").as_posix() for path in found}


@pytest.mark.parametrize("folder", OPERATIONS, ids=lambda folder: folder.name)
def test_an_operation_is_one_folder_and_one_cuda_file(folder):
    assert {"twin.py", "cpu.py", "cuda.py"} <= {path.name for path in folder.iterdir()}
    assert (ROOT / "kernels_cu" / f"{folder.name}.cu").is_file()


def test_a_cuda_file_at_the_top_belongs_to_an_operation():
    files = {path.stem for path in (ROOT / "kernels_cu").glob("*.cu*")}
    assert files == {folder.name for folder in OPERATIONS}


def test_a_package_stays_small():
    folders = {path.parent for path in SOURCES}
    assert [folder for folder in folders if len(list(folder.glob("*.py"))) > 22] == []


def test_one_package_uses_cupy():
    users = holding(r'deferred\("cupy|^\s*(import|from) cupy|import .*\bcupy\b')
    assert {name.rpartition("/")[0] for name in users} == {"_backends/cuda"}


def test_our_own_modules_are_imported_where_the_layers_are_checked():
    assert holding(r'deferred\(f?"gpu_lab') == set()


def test_no_module_imports_itself_by_way_of_others():
    """The linter looks at siblings only, and so misses a package and its own modules."""
    names = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p
        for p in SOURCES
    }
    imports = {
        name: {
            inner if (inner := f"{node.module}.{alias.name}") in names else node.module
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.ImportFrom) and node.module in names
            for alias in node.names
        }
        for name, path in names.items()
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(names)
