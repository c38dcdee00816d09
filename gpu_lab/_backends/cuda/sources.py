"""Finding the CUDA sources and making a whole program of one."""

import hashlib
import re
from functools import cache
from pathlib import Path

from gpu_lab._backends.cuda.device import Program

_PACKAGE = Path(__file__).parents[2]
# Inside the package when installed, beside it in a checkout.
FOLDER = next(
    folder
    for folder in (_PACKAGE / "kernels_cu", _PACKAGE.parent / "kernels_cu")
    if folder.is_dir()
)
# A fused multiply-add rounds once where NumPy rounds twice; kernels ask for one by name.
OPTIONS = ("--std=c++17", "--fmad=false")
_INCLUDE = re.compile(r'#include "([\w.]+)"')


@cache
def program(file: str, macros: tuple[tuple[str, int | str], ...]) -> Program:
    defines = "".join(f"#define {name} {value}\n" for name, value in macros)
    return Program(defines + _spliced(f"{file}.cu", set()), OPTIONS)


def path_of(name: str) -> Path | None:
    """One of our CUDA files, which have a name of their own whatever their folder."""
    paths = (FOLDER / folder / name for folder in ("", "include", "runtime"))
    return next((path for path in paths if path.is_file()), None)


def _spliced(name: str, seen: set[str]) -> str:
    """Headers go into the text because CuPy's disk cache would miss a change in one."""
    if name in seen:
        return ""
    seen.add(name)
    if (path := path_of(name)) is None:
        raise FileNotFoundError(f"{name} is not in {FOLDER}.")
    lines = [f'#line 1 "{name}"']
    for number, line in enumerate(path.read_text("utf-8").splitlines(), 1):
        if include := _INCLUDE.match(line):
            line = f'{_spliced(include[1], seen)}\n#line {number + 1} "{name}"'
        lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines)


@cache
def kernels_version() -> str:
    """Changes whenever any CUDA source does."""
    texts = [path.read_bytes() for path in sorted(FOLDER.rglob("*.cu*"))]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]
