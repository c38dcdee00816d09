"""`doctor --full`, on a few operations; the cross-backend tests have the rest."""

import json
import os
import struct

import pytest

import gpu_lab as gl
from gpu_lab._cli import main
from gpu_lab._doctor import full
from gpu_lab._ops.catalogue import OPERATIONS
from tests.double.runtime import LAUNCH_TIMEOUT
from tests.harness import GPU_BACKENDS

needs_nvrtc = pytest.mark.skipif("sim" not in GPU_BACKENDS, reason="there is no NVRTC for macOS")


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setattr(full, "OPERATIONS", {n: OPERATIONS[n] for n in ("dct", "sharpen")})
    monkeypatch.setattr(full, "usable_cores", lambda: 1)
    monkeypatch.setitem(full.SHAPES, "cuda", full.SHAPES["sim"])


def statuses(diagnosis):
    return {each["name"]: each["status"] for each in diagnosis.operations}


@needs_nvrtc
def test_with_no_gpu_the_simulator_is_tried_and_the_report_says_so(
    few, no_gpu, monkeypatch, capsys
):
    monkeypatch.setenv("CUPY_ACCELERATORS", "")
    assert main(["doctor", "--full"]) == 0
    report = capsys.readouterr().out
    assert "On the simulator, not on a GPU" in report and "All 3 operations match" in report
    assert "CUPY_ACCELERATORS=" in report and "llvmlite" in report
    # Only a path is too long to wrap.
    assert [line for line in report.splitlines() if len(line) > 80 and os.sep not in line] == []


def test_every_type_and_shape_reaches_the_card(few, double, monkeypatch, capsys):
    monkeypatch.setattr(full, "OPERATIONS", {"median": OPERATIONS["median"]})
    assert main(["doctor", "--full", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)["full"]
    assert (document["backend"], document["passed"]) == ("cuda", True)
    assert document["operations"][0]["detail"] == "uint8, uint16, int16, float32"
    shapes = {launch.block[:2] for launch in double.launches}
    assert {(32, 1), (16, 16), (1024, 1), (3, 5)} <= shapes


def test_one_wrong_byte_at_one_shape_is_found_and_placed(few, double, capsys):
    def spoil(launch):
        if (launch.name, launch.block[0]) == ("sharpen", 16):
            (out,) = struct.unpack("Q", launch.args[2])
            double.machine.write(out + 7, double.machine.read(out + 7, 1) ^ 1)

    double.after_launch = spoil
    assert main(["doctor", "--full"]) == 1
    report = " ".join(capsys.readouterr().out.split())
    assert "sharpen no uint8 64x9x1, threads 16x16: 1 of 1,152 values differ" in report
    assert "dct ok" in report and "1 of the 3 operations" in report


def test_a_lost_card_still_gives_a_report(few, double):
    def fail(launch):
        double.sticky = LAUNCH_TIMEOUT * (launch.name == "sharpen" and launch.block[0] == 16)

    double.after_launch = fail
    diagnosis = gl.doctor(full=True)
    assert statuses(diagnosis) == {"dct": "ok", "sharpen": "no", "compare": "untested"}
    assert not diagnosis.passed


@pytest.mark.slow
@needs_nvrtc
def test_every_operation_passes():
    assert statuses(gl.doctor(full=True)) == dict.fromkeys([*OPERATIONS, "compare"], "ok")
