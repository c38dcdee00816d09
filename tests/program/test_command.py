"""`gpulab run`: the program's own streams and status, its ends, and what is said of it."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gpu_lab._cli import main
from gpu_lab._cli.tools import run as command
from tests.program.conftest import CASES, line_of

pytestmark = pytest.mark.xdist_group("cases")

GPULAB = [sys.executable, "-m", "gpu_lab", "run", "--backend", "sim", *CASES]


def have_ended(pids):
    def is_running(pid):
        try:
            return " Z " not in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return False

    for _ in range(200):
        if not any(map(is_running, pids)):
            return True
        time.sleep(0.05)
    return False


def test_input_arguments_output_and_status_are_the_programs():
    words = ["echo", "--help", "", "--", "a b", "x.cu"]
    done = subprocess.run([*GPULAB, "--", *words], input="typed\n", capture_output=True, text=True)
    assert done.stdout == "a, b 7 typed\n[main][echo][--help][][--][a b][x.cu]"
    assert done.returncode == 42


@pytest.mark.parametrize(
    ("end", "status", "words"),
    [("abort", 134, "(Aborted)"), ("device_pointer", 139, "device memory on the host")],
)
def test_a_crash_is_told_with_its_line(run, end, status, words):
    result = run(*CASES, "--", "unwritten", end)
    assert (result.status, result.ending, len(result.findings)) == (status, "crashed", 1)
    assert words in result.err and "at {}:{}".format(*line_of(end)) in result.err


def test_a_hang_is_ended_with_its_children_and_keeps_its_findings(run):
    run(*CASES, "--", "past")
    result = run(*CASES, "--timeout", 2, "--", "unwritten", "hang")
    assert (result.status, result.ending, len(result.findings)) == (124, "timed-out", 1)
    assert have_ended(result.out.split()[-2:])


def test_a_crash_leaves_no_orphan(run):
    result = run(*CASES, "--", "none", "orphan")
    assert result.ending == "crashed" and have_ended(result.out.split())


def test_a_kernel_that_is_cut_short_keeps_its_findings_and_output(run):
    ended = run(*CASES, "--budget", 10_000, "--", "stuck")
    assert "raise --budget" in ended.err
    result = run(*CASES, "--timeout", 2, "--budget", 2**62, "--", "stuck")
    (finding,) = result.findings
    assert (finding["kind"], finding["line"]) == ("out-of-bounds", line_of("stuck")[1])
    assert (result.ending, result.out) == ("timed-out", "waiting\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_nothing_and_the_findings_were_shown(number, tmp_path):
    with subprocess.Popen(
        [*GPULAB, "--", "double_free", "hang"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        program, its_child = process.stdout.readline().split()[-2:]
        process.send_signal(number)
        assert process.wait(20) == (130 if number == signal.SIGINT else -number)
        assert have_ended([program])
        if number == signal.SIGKILL:  # which leaves no one to look for grandchildren
            os.kill(int(its_child), number)
        assert have_ended([its_child])
        assert "double free" in process.stderr.read()
    assert list(tmp_path.iterdir()) == []


def test_the_profile_and_the_report_count_every_launch(run):
    result = run(*CASES, "--profile", "--", "profile")
    (kernel,) = result.kernels
    assert (result.format, result.version, result.passed) == ("gpulab-run", 1, True)
    assert (kernel["name"], kernel["launches"], kernel["blocks"]) == ("strided", 3, 3)
    assert (kernel["store_sectors"], kernel["store_bytes"]) == (3 * 32, 3 * 32 * 4)
    assert result.out == "" and "strided" in result.err and "96 sectors" in result.err
    assert [each["kind"] for each in result.advice] == ["uncoalesced", "few-blocks"]
    assert result.err.endswith(result.advice[-1]["hint"] + "\n")


def test_only_a_terminal_gets_progress_and_it_is_wiped(run, monkeypatch):
    monkeypatch.setattr(command, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b" not in run(*CASES, "--", "profile").err
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert main(["run", "--backend", "sim", *CASES, "--", "profile"]) == 0
        time.sleep(0.1)
        shown = os.read(screen, 9999).decode()
    os.close(screen)
    assert "launch 3, strided: 0 of 1 blocks" in shown and shown.endswith("\x1b[K")


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["missing.cu"], 1, "missing.cu: No such file"),
        ([CASES[0], "in.tga"], 2, "go after --"),
        (["--", "in.tga"], 2, "source files before the --"),
        ([CASES[0], "--report", CASES[1]], 2, "ends in .json"),
        ([CASES[0], "--report", "no/such/folder.json"], 2, "cannot be written"),
        ([CASES[0], "--arch", "sm_1"], 2, "sm_75"),
        ([CASES[0], "-D", "1x"], 2, "NAME=VALUE"),
        ([CASES[0], "-DX=$(touch x)"], 1, "cannot take the character '$'"),
        ([CASES[0], "--backend", "cuda", "--profile"], 2, "on the simulator"),
    ],
)
def test_a_wrong_call_gets_one_sentence(run, words, status, said):
    result = run(*words)
    assert (result.status, result.err.count("\n")) == (status, 1) and said in result.err
