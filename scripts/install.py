"""Install gpulab into a virtual environment for make: install.py FOLDER EXTRAS [PIP OPTIONS].

An environment that this run made and could not finish is removed again.
"""

import shutil
import subprocess
import sys
from pathlib import Path


def succeeds(*command: object, quietly: bool = True) -> bool:
    return not subprocess.run([*map(str, command)], capture_output=quietly, check=False).returncode


def install(folder: Path, extras: str, options: list[str]) -> None:
    python = folder / "bin" / "python"
    # Debian, Ubuntu and Colab leave out the part of venv that installs pip.
    ways = ["venv"], ["venv", "--without-pip"], ["virtualenv"]
    if not python.exists() and not any(succeeds(sys.executable, "-m", *w, folder) for w in ways):
        sys.exit(f"{sys.executable} cannot make {folder}; install its venv, or use pip install .")
    pip: list[object] = [python, "-m", "pip"]
    if not succeeds(*pip, "--version"):
        pip = [sys.executable, "-m", "pip", "--python", python]
    options = ["--quiet", "--disable-pip-version-check", *options]
    project = f".[{extras}]" if extras else "."
    if not succeeds(*pip, "install", *options, "--editable", project, quietly=False):
        sys.exit(f"pip could not install {project}; mend the cause above, and run make again.")


def main(folder: Path, extras: str, options: list[str]) -> None:
    is_new = not folder.exists()
    try:
        install(folder, extras, options)
    except BaseException:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
