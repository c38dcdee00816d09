import shutil
from pathlib import Path

import pytest

from gpu_lab._cli import main


@pytest.fixture
def gpulab(tmp_path, monkeypatch, capsys):
    """Runs the command on the twin, in an empty folder. Gives its warnings and errors."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more, status=0):
        found = main([*words.split(), *map(str, more), "--backend", "numpy"])
        said = capsys.readouterr().err
        assert found == status, said
        return "\n".join(line for line in said.splitlines() if "Wrote " not in line)

    return run


@pytest.fixture(params=["whole", "in a folder", "in tiles"])
def routed(request, gpulab):
    """`gpulab` on "OP IN OUT FLAGS", by each of the routes from file to file."""

    def run(words, *more, status=0):
        operation, source, target, *flags = words.split()
        if request.param != "in a folder":
            tiles = ["--tile", 16] * (request.param == "in tiles")
            return gpulab(words, *more, *tiles, status=status)
        inputs, outputs = Path("inputs"), Path("inputs" if source == target else "outputs")
        inputs.mkdir()
        Path(source).rename(inputs / source)
        made = outputs / Path(source).with_suffix(Path(target).suffix)
        words = f"{operation} {inputs} {outputs} --format {made.suffix}"
        said = gpulab(words, *flags, *more, status=status)
        (inputs / source).rename(source)
        if made.exists():
            made.rename(target)
        inputs.rmdir()  # so nothing else was left there
        shutil.rmtree(outputs, ignore_errors=True)
        return said

    return run
