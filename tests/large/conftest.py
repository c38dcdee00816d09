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
        assert not status or len(printed.err.splitlines()) == 1, printed.err
        return printed

    return run
