import pytest

from gpu_lab._cli import main


@pytest.fixture
def gpulab(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Gives what it printed, if it exits with `status`."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed.err
        lines = [line for line in printed.err.splitlines() if "Compiling for" not in line]
        assert not status or len(lines) == 1, printed.err
        return printed

    return run
